"""Forecasters inside an episode."""

import re

import numpy as np
import pytest

from mem_controllers.forecasters import FORECASTERS, Forecasting
from mem_env import InputError, InputWarning
from sites import grid, load, make_env, play, renewable

PRICES = 0.1 + 0.02 * np.random.default_rng(0).normal(size=24 * 30)
DEVICES = {"grid": grid("price"), "homes": load("demand"), "pv": renewable(10, "sun")}
DAY_AHEAD = {"grid": "grid", "day_ahead": {}}


def site_env(prices=PRICES, history=24 * 12, steps=24, devices=DEVICES, **tables):
    series = {"price": prices, "demand": 500 * PRICES, "sun": [0.5]}
    units = {"price": "EUR/kWh", "demand": "kW"}
    return make_env(devices, series=series, units=units, history=history, steps=steps, **tables)


def ready(env, forecaster, series=None):
    forecasting = Forecasting(forecaster, series)
    forecasting.reset(env.scenario)
    return forecasting


class Constant:
    def __init__(self, value=-5.0):
        self.value = value

    def fit(self, history, horizon):
        pass

    def predict(self, history, horizon):
        return np.full(horizon, self.value)


class StepsFitted:
    def fit(self, history, horizon):
        self.steps = len(history)

    def predict(self, history, horizon):
        return np.full(horizon, self.steps)


@pytest.mark.parametrize("name", FORECASTERS)
def test_no_forecaster_sees_the_future(name):
    """Two sites agree up to the episode's second step. Their given forecasts are perfect."""
    now = 24 * 8 + 1
    made = []
    for prices in PRICES, np.r_[PRICES[:now], PRICES[now:] + 1]:
        env = site_env(prices, history=24 * 8)
        forecasting, made_here = ready(env, name), []
        for _ in range(3):
            made_here.append(forecasting.apply(env.view()).forecast["price"])
            play(env, {})
        made.append(np.array(made_here))
    assert np.array_equal(made[0][:2], made[1][:2])
    assert not np.array_equal(made[0][2], made[1][2])


def test_published_prices_are_kept_and_count_as_history():
    env = site_env(market=DAY_AHEAD)
    forecasting, midnight = ready(env, "naive"), 24 * 12
    for hour in range(24):
        known = PRICES[midnight : midnight + (48 if hour >= 13 else 24)]
        expected = np.r_[known, known[-24:], known[-24:]][hour : hour + 48]
        assert forecasting.apply(env.view()).forecast["price"] == pytest.approx(expected)
        play(env, {})


def test_forecasts_keep_their_physical_range_and_other_series_stay():
    env = site_env()
    view = env.view()
    low = ready(env, Constant(), "price + demand").apply(view).forecast
    high = ready(env, Constant(5.0), ["sun"]).apply(view).forecast
    assert [low[name][0] for name in ("price", "demand", "sun")] == [-5, 0, 0.5]
    assert high["sun"][0] == 1
    assert np.array_equal(high["price"], view.forecast["price"])


def test_the_default_is_the_price_or_else_all_that_is_uncertain():
    uncertain = {"demand": {"relative_error": 0.1}}
    assert ready(site_env(forecasts=uncertain), "naive").series == ["price"]
    fixed_price = DEVICES | {"grid": grid()}
    assert ready(site_env(devices=fixed_price, forecasts=uncertain), "naive").series == ["demand"]
    with pytest.raises(InputError, match="Name the series"):
        ready(site_env(devices=fixed_price), "naive")
    with pytest.raises(InputError, match="Did you mean 'demand'"):
        ready(site_env(), "naive", "price+demnd")


def test_it_refits_when_history_has_doubled_then_weekly_and_never_keeps_a_later_fit():
    env = site_env(history=48, steps=24 * 16)
    forecasting, start, fits = ready(env, StepsFitted), env.save_state(), set()
    for _ in range(16):
        fits.add(forecasting.apply(env.view()).forecast["price"][0] / 24)
        for _ in range(24):
            env.step([1.0])
    assert sorted(fits) == [2, 4, 8, 15]
    env.restore_state(start)
    assert forecasting.apply(env.view()).forecast["price"][0] == 48


def test_without_history_the_given_forecast_stands_with_a_warning():
    env = site_env(history=0, steps=30)
    forecasting = ready(env, "ridge")
    with pytest.warns(InputWarning, match="less than a day of history"):
        assert forecasting.apply(env.view()).forecast["price"] == pytest.approx(PRICES[:48])
    play(env, *[{}] * 24)
    assert forecasting.apply(env.view()).forecast["price"] == pytest.approx(np.tile(PRICES[:24], 2))


def test_a_users_class_by_name(tmp_path, monkeypatch):
    (tmp_path / "my_forecaster.py").write_text(
        "class Last:\n"
        "    def fit(self, history, horizon): pass\n"
        "    def predict(self, history, horizon): return [history.iloc[-1]] * horizon\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    env = site_env()
    made = ready(env, "my_forecaster:Last").apply(env.view()).forecast["price"]
    assert made == pytest.approx(PRICES[24 * 12 - 1])


def test_output_that_is_not_finite_is_refused():
    env = site_env()
    with pytest.raises(InputError, match=r"Constant\.predict must return 48 finite numbers"):
        ready(env, Constant(np.nan)).apply(env.view())


def test_the_python_examples_of_the_manual(request):
    page, names = (request.config.rootpath / "docs/forecasters.md").read_text("utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    env = site_env()
    made = ready(env, names["LastWeek"]).apply(env.view()).forecast["price"]
    assert made == pytest.approx(PRICES[24 * 5 : 24 * 7])
