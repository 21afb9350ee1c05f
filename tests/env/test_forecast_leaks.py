"""Older forecasts must tell nothing that the newest does not. On version 0 each attack works."""

from functools import cache

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

from mem_env import MicrogridVectorEnv
from sites import grid, load, make_scenario

STEPS = 48
ENVS = 200
LEAD = 24
KEEP = np.exp(-1 / 12)
# White noise, so that nothing but a forecast tells of it.
TRUTH = np.random.default_rng(0).uniform(50, 150, 24 * 400)
MODELS = {
    "relative": {"relative_error": 0.2},
    "both": {"relative_error": 0.1, "absolute_error": 10},
    "capped": {"relative_error": 0.2, "max_relative_error": 0.3},
}


def batch(devices, name, model, version, count, **tables):
    scenario = make_scenario(
        devices,
        steps=STEPS,
        series={name: TRUTH},
        forecasts={name: model},
        version=version,
        **tables,
    )
    first, _ = scenario.span
    dates = {"length": scenario.episodes.length, "train": [first, first + 9000 * scenario.step]}
    changes = {"episodes": dates | {"test": []}}
    envs = MicrogridVectorEnv(scenario, num_envs=count, overrides=changes)
    envs.reset(seed=0)
    return envs


def record(envs, name):
    """Forecasts by step, environment and lead, and the truth by step and environment."""
    made = []
    truth = []
    for _ in range(STEPS):
        made.append(envs.view().forecast[name])
        envs.step(np.zeros(envs.action_space.shape))
        truth.append(envs.ledger()[f"series.{name}"])
    return np.array(made), np.array(truth)


@cache
def played(model, version, count=ENVS):
    devices = {"grid": grid(), "homes": load("demand")}
    return record(batch(devices, "demand", MODELS[model], version, count), "demand")


def attack(model, version):
    """For each t, of the step t + LEAD: the truth, the forecast at t + 1, and older knowledge.

    That is x + c = (f(t) − f(t + 1)) / (ρ^LEAD × the relative error of f(t) at lead 0), the older
    forecast itself, and that error. c = absolute / relative.
    """
    made, truth = played(model, version)
    shift = MODELS[model].get("absolute_error", 0) / MODELS[model]["relative_error"]
    count = STEPS - LEAD
    older = made[:count, :, LEAD]
    newest = made[1 : count + 1, :, LEAD - 1]
    error = (made[:count, :, 0] + shift) / (truth[:count] + shift) - 1
    inverted = (older - newest) / (KEEP**LEAD * error) - shift
    return truth[LEAD:], newest, inverted, older, error


@pytest.mark.parametrize("model", MODELS)
def test_two_forecasts_give_the_truth_away_in_version_0_only(model):
    truth, _, inverted, *_ = attack(model, 0)
    assert np.median(abs(inverted - truth)) < 1e-3
    truth, newest, inverted, *_ = attack(model, 1)
    assert np.median(abs(inverted - truth)) > 0.98 * np.median(abs(newest - truth))


@pytest.mark.parametrize("model", MODELS)
def test_a_revision_follows_from_what_is_already_known(model):
    """ln of the ratio of two forecasts is ρ^k times that at lead 0, plus a constant for each k."""
    made, truth = played(model, 1)
    shift = MODELS[model].get("absolute_error", 0) / MODELS[model]["relative_error"]
    logarithms = np.log(made + shift)
    shock = logarithms[:-1, :, 0] - np.log(truth[:-1] + shift)
    revisions = logarithms[:-1, :, 1:] - logarithms[1:, :, :-1]
    rest = revisions - shock[..., None] * KEEP ** np.arange(1, made.shape[-1])
    assert np.ptp(rest, axis=(0, 1)).max() < 1e-9


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("version", "low", "high"), [(0, 0.0, 0.6), (1, 0.99, 1.1)])
def test_a_learned_predictor_gains_nothing_from_older_forecasts(model, version, low, high):
    truth, *inputs = attack(model, version)
    inputs = np.stack(inputs, axis=-1)
    half = ENVS // 2

    def error_with(count):
        learner = HistGradientBoostingRegressor(max_iter=25, max_depth=3, learning_rate=0.3)
        learner.fit(inputs[:, :half, :count].reshape(-1, count), truth[:, :half].ravel())
        predicted = learner.predict(inputs[:, half:, :count].reshape(-1, count))
        return np.std(predicted - truth[:, half:].ravel())

    assert low <= error_with(4) / error_with(1) <= high


@pytest.mark.parametrize(("version", "low", "high"), [(0, 0.8, 1.0), (1, -0.1, 0.1)])
def test_published_prices_tell_nothing_of_the_error_of_the_day_after(version, low, high):
    """At 13:00 the noon forecast of tomorrow's last hour can be checked, but not the next."""
    market = {"grid": "grid", "day_ahead": {}}
    devices = {"grid": grid("price"), "homes": load(1)}
    envs = batch(devices, "price", {"absolute_error": 5}, version, 1000, market=market)
    made, _ = record(envs, "price")
    checked = made[12, :, 35] - made[13, :, 34]
    unknown = made[13, :, 35] - made[37, :, 11]
    assert low < np.corrcoef(checked, unknown)[0, 1] < high


@pytest.mark.parametrize(
    ("model", "relative", "shift"), [("relative", 0.2, 0), ("both", 0.1, 100), ("capped", 0.15, 0)]
)
def test_errors_are_unbiased_and_log_normal_with_the_stated_deviation(model, relative, shift):
    made, truth = played(model, 1, 4000)
    ratios = (made[0].T + shift) / (truth + shift)
    deviations = relative * np.sqrt(1 - KEEP ** (2 * np.arange(1, STEPS + 1)))
    assert np.log(ratios).std(axis=1) == pytest.approx(deviations, rel=0.04)
    assert ratios.mean(axis=1) == pytest.approx(1, abs=0.01)
