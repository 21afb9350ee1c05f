"""A site small enough to size by hand.

It needs 100 kW, pays 0.2 a kWh and cannot export, so a kW that is always used saves 1,752 a year.
PV gives 0, 1/4, 1/2 and 1 of its capacity, each for a quarter of the time. One more kW therefore
saves 766.5 up to 100 kW, 328.5 up to 200 kW, 109.5 up to 400 kW, and then nothing.
"""

import pandas as pd
import pytest

from mem_bench.execution.cases import Recipe, open_case
from mem_bench.studies.sizing import find_sizes

SITE = """
format = 1
name = "farm"
step = "1h"
episodes = { length = "4h", test = [2024-01-01T00:00:00Z, 2024-01-01T04:00:00Z] }
series.sun = { file = "farm.csv", column = "sun", unit = "1" }
nodes.power = { carrier = "electricity", unserved_cost = 10, balancers = ["grid"] }

[devices]
grid = { type = "grid", node = "power", price = 0.2, max_import_kw = 500, max_export_kw = 0 }
barn = { type = "load", node = "power", demand_kw = 100 }
pv = { type = "renewable", node = "power", capacity_kw = 50, profile = "sun" }
"""
RIVER = {"type": "renewable", "node": "power", "capacity_kw": 30, "profile": 0.5}


@pytest.fixture
def farm(tmp_path):
    times = pd.date_range("2024-01-01", periods=48, freq="h", tz="UTC", name="time")
    pd.DataFrame({"sun": [0, 0.25, 0.5, 1] * 12}, times).to_csv(tmp_path / "farm.csv")
    (path := tmp_path / "farm.toml").write_text(SITE)
    return path


def size(farm, costs, overrides=None, **options):
    return find_sizes(open_case(Recipe(farm, overrides=overrides or {})), costs, **options)


@pytest.mark.parametrize(
    ("cost", "best_kw", "mean_import_kw"),
    [(900, 0, 100), (500, 100, 56.25), (200, 200, 37.5), (50, 400, 25)],
)
def test_the_last_kw_just_pays(farm, cost, best_kw, mean_import_kw):
    best = size(farm, {"pv": cost})
    assert best.capacities_kw["pv"] == pytest.approx(best_kw, abs=0.2)
    yearly = cost * best_kw + 1752 * mean_import_kw
    assert (best.cost, best.relaxed_cost) == pytest.approx((yearly, yearly), rel=3e-4)


def test_two_plants_are_sized_together(farm):
    # A steady kW from the river costs 1,400: less than the grid, more than PV at 300 / 0.4375.
    # With the river at r kW, PV is 2·(100 − r), and r's last kW saves 600 + 1,752 × 0.375 = 1,257.
    dear = size(farm, {"pv": 300, "river": 700}, {"devices.river": RIVER})
    assert dear.capacities_kw == pytest.approx({"pv": 200, "river": 0}, abs=0.5)
    cheap = size(farm, {"pv": 300, "river": 600}, {"devices.river": RIVER})
    assert cheap.capacities_kw == pytest.approx({"pv": 0, "river": 200}, abs=0.5)


def test_a_plant_on_the_same_series_keeps_its_size(farm):
    roof = RIVER | {"profile": "sun"}
    best = size(farm, {"pv": 200}, {"devices.roof": roof})
    assert best.capacities_kw == pytest.approx({"pv": 170}, abs=0.2)


def test_each_of_several_units_is_paid_for(farm):
    best = size(farm, {"pv": 200}, {"devices.pv.count": 4})
    assert best.capacities_kw["pv"] == pytest.approx(50, abs=0.2)
    assert best.capital_costs["pv"] == pytest.approx(40_000, rel=3e-3)


def test_refining_sees_a_minimum_load_that_the_relaxation_does_not(farm):
    # In place of the grid, an engine gives 90 to 100 kW or nothing. Relaxed, it follows the load
    # as the grid did. In truth 200 kW of PV save 2 × 43,800 + 4,380, and 400 kW save 3 × 43,800.
    curve = {"input_kw": [90, 100], "output_kw": {"power": [90, 100]}}
    engine = {"type": "converter", "input": "oil", **curve}
    island = {"devices.grid.count": 0, "devices.engine": engine, "fuels.oil.price": 0.2}
    relaxed = size(farm, {"pv": 120}, island)
    assert relaxed.capacities_kw["pv"] == pytest.approx(200, abs=0.2)
    assert relaxed.relaxed_cost == pytest.approx(24_000 + 1752 * 37.5, rel=1e-3)
    refined = size(farm, {"pv": 120}, island, refine=True)
    assert refined.capacities_kw["pv"] == pytest.approx(400, abs=1)
    assert refined.cost == pytest.approx(48_000 + 43_800, rel=2e-3)


def test_the_command_compares_with_the_present_and_warns_at_the_limit(farm, cli):
    code, text = cli("size", "--scenario", farm, "--max", "pv=300")
    assert code == 0
    assert "--set devices.pv.capacity_kw=300" in text
    assert "pv is at its limit" in text
    assert f"{90 * 50 + 1752 * 78.125:,.0f}" in text
    assert f"{90 * 300 + 1752 * 31.25:,.0f}" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--cost pvv=100", "Did you mean 'pv'"),
        ("--cost barn=100", "no renewable plant 'barn'"),
        ("--cost pv", "NAME=NUMBER"),
        ("--cost pv=-1", "from 0 up"),
        ("--cost pv=nan", "from 0 up"),
        ("--max wind=10", "is not being sized"),
        ("--set devices.pv.capacity_kw=0", "--max pv=500"),
        ("--set devices.pv.count=0", "has no renewable plant"),
    ],
)
def test_bad_input_is_refused(farm, cli, arguments, message):
    code, text = cli("size", "--scenario", farm, *arguments.split())
    assert code == 1
    assert message in text
