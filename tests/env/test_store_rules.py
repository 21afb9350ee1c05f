"""Rules against trading with the grid, and charge targets."""

from datetime import timedelta

import pytest

from chargers import outcome
from mem_controllers.optimization.solver.search import Search
from mem_env import InputError
from sites import (
    START,
    check,
    converter,
    grid,
    load,
    make_env,
    make_scenario,
    play,
    renewable,
    storage,
    sweep,
)

PLANNERS = ["heuristic", "mpc", "oracle"]
SUN = {"sun": [0, 0.2, 1, 0]}


def home(price=0.1, **keys):
    battery = storage(**{"initial_kwh": 50} | keys)
    return {"grid": grid(price), "home": load(6), "pv": renewable(20, "sun"), "battery": battery}


def test_without_the_grid_it_charges_only_what_is_left_over():
    env = make_env(home(charge_from_grid=False), series=SUN)
    ledger = sweep(env, "battery.charge_kw", [30, 30, 30, -30])
    check(ledger, {"battery.charge_kw": [0, 0, 14, -30], "grid.import_kw": [6, 2, 0, -24]})


def test_without_exports_it_gives_only_what_is_lacking():
    env = make_env(home(discharge_to_grid=False), series=SUN)
    ledger = sweep(env, "battery.charge_kw", [-30, -30, -30, 30])
    check(ledger, {"battery.charge_kw": [-6, -2, 0, 30], "grid.import_kw": [0, 0, -14, 36]})


def test_a_grids_set_point_gets_round_no_rule():
    devices = home(charge_from_grid=False, discharge_to_grid=False)
    env = make_env(devices, series=SUN, nodes={"power": {"balancers": ["battery"]}})
    ledger = sweep(env, "grid.import_kw", [20, -20])
    check(ledger, {"battery.charge_kw": [0, -2], "grid.import_kw": [6, 0], "waste_kwh": 0})


def test_an_empty_store_may_still_make_up_its_losses():
    devices = home(charge_from_grid=False, initial_kwh=0, loss_kw=1, charge_efficiency=0.8)
    check(play(make_env(devices, series=SUN), {"battery.charge_kw": 9}), {"grid.import_kw": 7.25})


@pytest.mark.parametrize("controller", PLANNERS)
@pytest.mark.parametrize(
    ("rule", "cost"),
    [
        ("charge_from_grid", 0.6 + 0.4 + (6 - 14) * 0.5),
        ("discharge_to_grid", (6 + 8) * 0.1 - 14 * 0.2),
    ],
)
def test_planners_make_the_best_of_a_rule(controller, rule, cost):
    devices = home("price", initial_kwh=0, **{rule: False})
    result = outcome(controller, devices, series=SUN | {"price": [0.1, 0.2, 0.2, 0.5]})
    assert result.cost == pytest.approx(cost, abs=1e-3)


def test_a_missed_target_is_priced_once():
    target = {"time": "01:00", "energy_kwh": 80, "unmet_cost": 0.5}
    env = make_env({"grid": grid(), "battery": storage(targets=target)}, step_h=0.5)
    check(play(env, *[{}] * 4), {"cost.unmet": [0, 15, 0, 0]})


@pytest.mark.parametrize("controller", PLANNERS)
@pytest.mark.parametrize("when", [{"time": "02:30"}, {"once": START + timedelta(hours=2.6)}])
def test_planners_meet_a_target_though_later_power_is_cheaper(controller, when):
    target = when | {"energy_kwh": 60, "unmet_cost": 2}
    battery = storage(initial_kwh=0, max_discharge_kw=0, targets=[target])
    series = {"price": [0.3] * 4 + [0.4] * 4 + [0.1] * 8}
    devices = {"grid": grid("price"), "battery": battery}
    result = outcome(controller, devices, steps=16, step_h=0.25, series=series)
    assert result.totals["cost.unmet"] == pytest.approx(0, abs=1e-3)
    assert result.cost == pytest.approx(
        40 * 0.3 + 20 * 0.1, abs=6.01 * (controller == "heuristic") + 1e-3
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"charge_from_grid": False, "min_kwh": "sun"}, "charge_from_grid: cannot be false"),
        ({"targets": {"energy_kwh": 1, "unmet_cost": 1}}, r"targets\[0\].time: give either"),
        (
            {"targets": {"time": "07:00", "energy_kwh": 101, "unmet_cost": 1}},
            r"targets\[0\].energy_kwh: must not exceed capacity_kwh \(100\)",
        ),
    ],
)
def test_a_wrong_key_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        make_scenario(home(**keys), series=SUN)


def test_branch_and_bound_may_import_at_the_limit_while_demand_goes_unserved(monkeypatch):
    """Of the last 30 kW the grid gives 15, the engine 5 and the battery 2. It can have those only
    from the engine, in a step without imports. The other 8 kW cost 10 each."""
    bounds = []
    solve = Search.branch_and_bound

    def watched(search, *arguments, **keys):
        solve(search, *arguments, **keys)
        bounds.append(search.bound)

    monkeypatch.setattr(Search, "branch_and_bound", watched)
    devices = {
        "grid": grid("price", max_import_kw=15, max_export_kw=0),
        "home": load("use"),
        "engine": converter([0, 100], {"power": [0, 5]}),
        "battery": storage(capacity_kwh=2, max_charge_kw=3, initial_kwh=0, charge_from_grid=False),
    }
    series = {"use": [4, 3, 3, 30], "price": [0.3, 0.3, 0.1, 0.1]}
    result = outcome("oracle", devices, series=series)
    cost = 4 * 0.3 + 5 * 1 + 3 * 0.1 + (15 * 0.1 + 5 * 1 + 8 * 10)
    assert (max(bounds), result.cost) == pytest.approx((cost, cost), abs=1e-2)
