"""The statistics of forecasts, over many episodes of a batch."""

import numpy as np
import pytest

from mem_env import MicrogridEnv, MicrogridVectorEnv
from sites import grid, load, make_env, make_scenario, play

TRUTH = 100 + 10 * np.sin(np.arange(200.0))


def settings(model, values=TRUTH, unit="kW", **more):
    series = {"demand": values} | more.pop("series", {})
    units = dict.fromkeys(series, unit)
    return {"series": series, "units": units, "forecasts": {"demand": model}} | more


DEVICES = {"grid": grid(), "homes": load("demand")}


def forecasts(model, steps=1, **more):
    """Indexed by the step at which they are made, environment and lead."""
    envs = MicrogridVectorEnv(make_scenario(DEVICES, **settings(model, **more)), num_envs=4000)
    envs.reset(seed=0)
    made = []
    for _ in range(steps):
        made.append(envs.view().forecast["demand"])
        envs.step(np.zeros((4000, 0)))
    return np.array(made)


@pytest.mark.parametrize("step_h", [1, 0.5])
def test_errors_are_unbiased_and_grow_with_the_lead_in_hours(step_h):
    errors = forecasts({"absolute_error": 5, "correlation_h": 8}, step_h=step_h)[0]
    errors -= TRUTH[: errors.shape[1]]
    hours = step_h * np.arange(1, errors.shape[1] + 1)
    assert errors.std(axis=0) == pytest.approx(5 * np.sqrt(1 - np.exp(-2 * hours / 8)), rel=0.05)
    assert abs(errors.mean(axis=0)).max() < 0.3
    neighbours = np.corrcoef(errors[:, -1], errors[:, -2])[0, 1]
    assert neighbours == pytest.approx(np.exp(-step_h / 8), abs=0.02)


def test_no_mix_of_older_forecasts_beats_the_newest():
    made = forecasts({"absolute_error": 5}, steps=4)
    errors = np.array([made[step, :, 5 - step] for step in range(4)]) - TRUTH[5]
    revisions = np.diff(errors, axis=0)
    correlations = np.corrcoef([*revisions, errors[-1]])
    assert abs(correlations - np.eye(4)).max() < 0.05
    assert np.all(np.diff(errors.std(axis=1)) < 0)


def test_relative_errors_leave_the_night_dark_and_a_share_within_one():
    sun = np.resize(np.maximum(np.sin(np.arange(24) / 24 * 2 * np.pi - 1.6), 0), 72)
    made = forecasts({"relative_error": 0.8}, values=sun, unit="1")[0]
    assert not made[:, sun[:48] == 0].any()
    assert (made.min(), made.max()) == (0, 1)


def test_the_cap_on_the_relative_error():
    made = forecasts({"relative_error": 0.05, "max_relative_error": 0.06})[0]
    assert abs(made / TRUTH[:48] - 1).max() == pytest.approx(0.06)


def test_each_series_has_errors_of_its_own():
    model = {"absolute_error": 5}
    keys = settings(model, series={"other": TRUTH}, forecasts={"demand": model, "other": model})
    envs = MicrogridVectorEnv(
        make_scenario(DEVICES | {"more": load("other")}, **keys), num_envs=2000
    )
    envs.reset(seed=0)
    made = envs.view().forecast
    assert abs(np.corrcoef(made["demand"][:, 20], made["other"][:, 20])[0, 1]) < 0.07


def test_persistence_repeats_the_last_day_that_is_known():
    env = make_env(DEVICES, **settings({"persistence": True}, history=30))
    play(env, {}, {})
    assert env.view().forecast["demand"] == pytest.approx(np.tile(TRUTH[8:32], 2))


def test_a_users_own_forecast_series():
    env = make_env(DEVICES, **settings({"series": "mine"}, series={"mine": TRUTH + 7}))
    assert play(env, {})["homes.demand_kw"][0] == pytest.approx(TRUTH[0])
    assert env.view().forecast["demand"] == pytest.approx(TRUTH[1:49] + 7)


def test_past_the_end_of_the_data_the_last_day_repeats():
    env = make_env(DEVICES, **settings({}, values=TRUTH[:30], steps=30))
    play(env, *[{}] * 28)
    expected = np.r_[TRUTH[28:30], TRUTH[6:30], TRUTH[6:28]]
    assert env.view().forecast["demand"] == pytest.approx(expected)


def test_history_ends_before_the_coming_step():
    env = make_env(DEVICES, **settings({"absolute_error": 5}, history=5))
    play(env, {}, {})
    view = env.view()
    history = view.history("demand")
    assert history.to_numpy() == pytest.approx(TRUTH[:7])
    assert history.index[-1] + env.scenario.step == view.time


def test_perfect_forecasts_are_the_truth_and_not_off_by_a_step(site):
    env = MicrogridEnv(site, overrides={"perfect_forecasts": True})
    env.reset(seed=0)
    made = env.view().forecast
    ledger = play(env, *[{}] * 24)
    for name, values in made.items():
        assert ledger[f"series.{name}"].tolist() == values[:24].tolist()


def test_shipped_forecasts_differ_from_the_truth_and_fit_it_best_unshifted(site):
    env = MicrogridEnv(site, overrides={"episodes.length": site.scenario.file.forecast_horizon})
    made, truth = [], []
    for episode in range(4):
        env.reset(options={"episode": episode})
        made.append(env.view().forecast)
        truth.append(play(env, *[{}] * env.scenario.forecast_steps))
    for name in env.scenario.forecasts:
        said = np.concatenate([each[name] for each in made])
        came = np.concatenate([each[f"series.{name}"] for each in truth])
        assert not np.allclose(said, came), name
        moves = [np.diff(said) @ np.roll(np.diff(came), shift) for shift in (-1, 0, 1)]
        assert np.argmax(moves) == 1, name


def test_the_observation_is_the_scaled_view(site):
    env = MicrogridEnv(site)
    env.reset(seed=0)
    play(env, *[{}] * 5)
    view = env.view()
    for entry, observed in zip(env.observations, view.observation, strict=True):
        if entry.name.startswith("forecast."):
            name, hours = entry.name.removeprefix("forecast.").removesuffix("h").split("+")
            value = view.forecast[name][round(float(hours) / env.scenario.step_h)]
        elif (value := view.state.get(entry.name)) is None:
            continue
        assert observed == pytest.approx((value - entry.centre) / entry.scale, abs=1e-5), entry
