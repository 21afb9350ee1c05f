"""Battery ageing, against cycles counted by hand and by the rainflow rule."""

import numpy as np
import pytest

from mem_bench.execution.episode import run_episode
from mem_bench.report.panels import Panels
from mem_env import InputError
from mem_env.training import open_site
from sites import check, grid, make_env, make_scenario, play, storage, sweep

# A full cycle of 100 kWh costs 20, and one of depth δ costs 20·δ².
LIFE = {"replacement_cost_per_kwh": 200, "cycle_life": 1000}


def battery(life, **keys):
    return storage(**{"max_charge_kw": 100, "max_discharge_kw": 100, "ageing": life} | keys)


def rainflow_depths(levels):
    """Of the full cycles in a course that begins and ends at its highest level."""
    stack = []
    for level in levels:
        while len(stack) > 1 and (stack[-1] - stack[-2]) * (level - stack[-1]) >= 0:
            stack.pop()
        stack.append(level)
        while len(stack) > 2 and abs(stack[-1] - stack[-2]) >= abs(stack[-2] - stack[-3]):
            yield abs(stack[-2] - stack[-3])
            del stack[-3:-1]


def test_one_deep_cycle_wears_more_than_two_shallow_ones():
    env = make_env({"grid": grid(0), "battery": battery(LIFE, initial_kwh=100)}, steps=6)
    ledger = sweep(env, "battery.charge_kw", [-40, 40, -40, 40, -40, -40])
    check(ledger, {"cost.ageing": [3.2, 0, 3.2, 0, 3.2, 12.8 - 3.2]})
    # A life costs 20,000, and takes 20 kWh.
    assert ledger["battery.ageing.lost_kwh"].iloc[-1] == pytest.approx(19.2 / 1000, rel=1e-5)
    assert ledger["capacity_lost_kwh"].sum() == pytest.approx(19.2 / 1000, rel=1e-5)


def test_any_course_costs_what_rainflow_counting_says():
    levels = [100, *(10 * np.random.default_rng(0).integers(0, 11, 60)), 100]
    life = LIFE | {"segments": 10, "depth_exponent": 1.7}
    env = make_env({"grid": grid(0), "battery": battery(life, initial_kwh=100)}, steps=61)
    cost = sweep(env, "battery.charge_kw", np.diff(levels))["cost"].sum()
    expected = sum(20 * (depth / 100) ** 1.7 for depth in rainflow_depths(levels))
    assert cost == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("kwh", "factor"), [(0, 0.5), (50, 1), (100, 1.5)])
def test_time_wears_a_full_battery_faster(kwh, factor):
    life = {"replacement_cost_per_kwh": 876, "calendar_life_years": 10, "full_to_empty_ratio": 3}
    env = make_env({"grid": grid(), "battery": battery(life, initial_kwh=kwh, count=2)}, step_h=0.5)
    check(play(env, {}, {}), {"cost.ageing": factor})


def trading_site(dear, **keys):
    devices = {"grid": grid("price"), "battery": battery(LIFE, initial_kwh=0, **keys)}
    prices = np.repeat([0.1, dear], 12)
    return open_site(make_scenario(devices, steps=48, series={"price": prices}))


@pytest.mark.parametrize("controller", ["oracle", "mpc", "heuristic"])
@pytest.mark.parametrize(("dear", "depth"), [(0.13, 0), (0.26, 0.4), (0.6, 1)])
def test_controllers_cycle_as_deep_as_the_spread_pays_for(controller, dear, depth):
    """The segments cost 0.04, 0.12, 0.20, 0.28 and 0.36 a kWh. There are two cycles."""
    site = trading_site(dear, max_charge_kw=20, max_discharge_kw=20)
    outcome = run_episode(site, controller, 0)
    gain = 2 * (100 * depth * (dear - 0.1) - 20 * depth**2)
    assert outcome.cost == pytest.approx(-gain, abs=1e-3)


def test_the_report_plots_the_capacity_lost():
    site = trading_site(0.6)
    panels = Panels(site.scenario).of(run_episode(site, "oracle", 0).ledger)
    (panel,) = (each for each in panels if "capacity lost" in each.title)
    assert panel.traces[0].values[-1] == pytest.approx(2 * 20 / 1000, rel=1e-4)


@pytest.mark.parametrize(
    ("life", "message"),
    [
        ({"replacement_cost_per_kwh": 1}, "ageing.cycle_life: is missing"),
        (LIFE | {"depth_exponent": 0.5}, "depth_exponent: must be greater than or equal to 1"),
        (LIFE | {"full_to_empty_ratio": 2}, "no effect without calendar_life_years"),
        (LIFE | {"end_of_life_share": 80}, "end_of_life_share: must be less than 1"),
    ],
)
def test_a_slip_is_named(life, message):
    with pytest.raises(InputError, match=message):
        make_scenario({"grid": grid(), "battery": battery(life)})
