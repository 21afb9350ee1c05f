"""In version 1 an episode starts with nothing to spare, and is paid nothing for what it leaves."""

import pytest

from mem_bench.execution.episode import run_episode
from mem_env.training import open_site
from sites import building, check, grid, load, make_env, make_scenario, storage, sweep

TANK = {"type": "tank", "capacitance_kwh_per_c": 1, "resistance_c_per_kw": 100}
POWERS = {"max_charge_kw": 9, "max_discharge_kw": 9}


@pytest.mark.parametrize(
    ("device", "entry", "old", "new"),
    [
        (storage(min_kwh=20), "energy_kwh", 60, 20),
        (storage(initial_kwh=70), "energy_kwh", 70, 70),
        (TANK | POWERS | {"node": "heat", "temperature_c": [50, 80]}, "temperature_c", 65, 50),
        (TANK | POWERS | {"node": "cold", "temperature_c": [4, 12]}, "temperature_c", 8, 12),
        (building(), "temperature_c", 21, 20),
        (building(initial_c=21), "temperature_c", 21, 21),
        (building(max_heat_kw=0, cooling_node="cold", max_cooling_kw=1), "temperature_c", 21, 24),
    ],
)
def test_the_default_initial_state(device, entry, old, new):
    states = [make_env({"it": device}, version=number).view().state for number in (0, 1)]
    assert [state[f"it.{entry}"] for state in states] == [old, new]


@pytest.mark.parametrize(
    ("version", "charges", "booked"),
    [
        (0, [30, 10, -5], [-3, -1, 0.5]),
        (1, [30, 10, -5], [-3, -1, 0.5 + 3.5]),
        (1, [10, -30, 5], [-1, 3, -0.5]),
    ],
)
def test_the_last_step_takes_back_a_credit_but_leaves_a_charge(version, charges, booked):
    devices = {"grid": grid(), "battery": storage(initial_kwh=50, value_per_kwh=0.1)}
    env = make_env(devices, steps=3, version=version)
    check(sweep(env, "battery.charge_kw", charges), {"cost.stored_energy": booked})


def test_the_end_of_a_simulation_is_not_the_end_of_the_episode():
    env = make_env({"grid": grid(0), "battery": storage(value_per_kwh=0.1)}, steps=2, version=1)
    action = env.actions.from_setpoints({"battery.charge_kw": 40})
    assert env.view().simulate(1).step(action) == pytest.approx(-4)
    env.step(action)
    assert env.view().simulate(1).step(action) == pytest.approx(4)


@pytest.mark.parametrize("controller", ["heuristic", "mpc", "oracle"])
@pytest.mark.parametrize(("value", "trick"), [(0.3, 0.2 * 50), (0.0, 0.1 * 50)])
def test_no_baseline_is_paid_for_filling_or_draining_a_store(controller, value, trick):
    """At a flat price of 0.1 the load costs 20, and a store can honestly save none of that."""
    devices = {"grid": grid(), "homes": load(50), "battery": storage(value_per_kwh=value)}
    sites = (open_site(make_scenario(devices, version=number)) for number in (0, 1))
    costs = [run_episode(site, controller, 0).cost for site in sites]
    assert costs == pytest.approx([20 - trick, 20], abs=1e-4)
