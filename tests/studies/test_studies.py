"""Each all-year study's quick mode, against what must hold whatever the data."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest

from mem_bench.cli import main
from mem_bench.studies import run_study

CHANGE = "Change in cost (%)"


@pytest.fixture(scope="module")
def heat_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    with pytest.raises(SystemExit, match="0"):
        main(["study", "district-heat", "--quick", "--out", str(folder)])
    return folder


def test_the_rule_burns_oil_that_mpc_avoids_on_the_papers_cold_days(heat_study):
    table = pd.read_csv(heat_study / "district-heat-paper-experiments.csv", index_col=0)
    paper, damped = (row for _, row in table.iterrows())
    extra = "The rule's cost above MPC (%)"
    assert paper[extra] > damped[extra] >= 0
    assert paper["Rule's oil (MWh/day)"] > paper["MPC's oil (MWh/day)"]
    # Two days of 24 MW, less the tank's 12 MWh, at between peat's and wood's price.
    assert 17 * (48 * 23.5 - 12) < paper["MPC's cost (EUR)"] < 22 * 48 * 24.5
    assert "- Ours. " in (heat_study / "district-heat-paper.md").read_text("utf-8")


def test_district_heat_and_its_files(heat_study):
    table = pd.read_csv(heat_study / "district-heat-controllers.csv", index_col=0)
    costs = table["Cost (EUR/day)"]
    assert costs["oracle, exact forecasts"] <= costs.min() * (1 + 1e-5)
    # No heat is cheaper than peat's 17 EUR/MWh.
    demand_mw = pd.read_csv(heat_study / "district-heat-episodes.csv").iloc[0, 0]
    assert costs.min() > 17 * 24 * demand_mw
    ours, paper = pd.read_csv(heat_study / "district-heat.csv", index_col=0).iloc[0]
    rule, mpc = costs[["three-step rule, exact forecasts", "mpc, exact forecasts"]]
    assert ours == pytest.approx(100 * (rule / mpc - 1))
    assert paper == pytest.approx(7.7, abs=0.05)
    assert f"| {ours:.2f} | 7.72 |" in (heat_study / "district-heat.md").read_text("utf-8")


def test_the_page_draws_its_plots_offline(heat_study):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page, errors, requests = (
            playwright.chromium.launch(executable_path=chromium).new_page(),
            [],
            [],
        )
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := (heat_study / "district-heat.html").as_uri(), timeout=120_000)
        assert page.locator(".plot:has(.trace)").count() == page.locator("figure").count() == 2
    assert (errors, requests) == ([], [address])


def test_grid30():
    table = run_study("grid30", quick=True)["cases"]
    assert table["Gap (%)"].max() <= 0.1001
    # Taking away a store or splitting the problem cannot lower the optimum, nor can a limit.
    assert table.loc[["No storage", "Decoupled"], CHANGE].min() >= -0.1
    assert table.loc["No line limits", CHANGE] <= 0.1
    # All units burn gas at 30 EUR and 0.202 t a MWh, and fuel is most of the cost.
    fuel_share = table["CO₂ (t/day)"] / 0.202 * 30 / (1000 * table["Cost (kEUR/day)"])
    assert fuel_share.between(0.8, 1.05).all()


def test_feeder():
    study = run_study("feeder", quick=True)
    cash = study["cash"]
    held = study["oracle"]["Reserve held (kW)"]
    # Reserve earns at most 0.03 a kW and hour, and is an option that cannot lower the optimum.
    assert (cash["Reserve"] <= 0.03 * 24 * held + 1e-6).all()
    assert (held[["CS0 neither", "CS1 limits"]] == 0).all()
    assert held[["CS2 reserve", "CS3 both"]].between(1, 4000).all()
    assert cash.loc["CS3 both", "Total"] > cash.loc["CS1 limits", "Total"]
    slack = 0.01 * abs(cash["Total"]).max()
    assert cash.loc["CS1 limits", "Total"] <= cash.loc["CS0 neither", "Total"] + slack
    limited = study["oracle"].loc[["CS1 limits", "CS3 both"]]
    assert (limited["Lowest voltage (p.u.)"] > 0.949).all()
    # The oracle plans on a linearised flow, so the AC flow may be a little beyond a limit.
    current = study["oracle"]["Highest current (% of rating)"]
    assert current[limited.index].max() < 102 < current["CS0 neither"]
    assert list(study["stochastic"].index) == ["mpc", "stochastic-mpc"]


def test_campus():
    study = run_study("campus", quick=True)
    strategies = study["strategies"]
    total, slack = strategies["With lost utility (USD/day)"], 1.001
    assert total["Oracle with DR"] <= total.min() * slack
    assert total["Oracle without DR"] <= total["Load following"] * slack
    rigid = strategies.loc[["Load following", "Oracle without DR"]]
    assert np.allclose(rigid[["Satisfaction lost (%)", "Peak load cut (%)"]], 0, atol=1e-4)
    # The dearer lost utility is, the less of it is lost and the higher the bill.
    curve = study["satisfaction"]
    assert curve["Satisfaction lost (%)"].round(3).is_monotonic_decreasing
    assert curve["Bill (USD/day)"].is_monotonic_increasing
    saved = study["storage"].loc[4]
    assert saved["Both"] >= max(saved["Heat"], saved["Battery"]) > 0
    for series in ("price", "pv"):
        assert (study[f"{series}-forecasters"].iloc[:, 0] > 0).all()


def test_community():
    study = run_study("community", quick=True)
    on, off = (row for _, row in study["types"].iterrows())
    assert on["Cost (EUR/day)"] < off["Cost (EUR/day)"]
    assert on["Schedule mismatch (%)"] > 0
    assert math.isnan(off["Schedule mismatch (%)"])
    # Every unit is at its best at full load, so a plant that always is costs less.
    efficiency = study["efficiency"]
    assert (efficiency["Model error (%)"] < 0).all()
    assert (efficiency["Worst day (%)"] >= efficiency["Model error (%)"].abs() - 1e-9).all()
    assert study["cooling"].loc["Electric only", "Cold from heat (kWh/day)"] == 0
    relaxed, played = (study["sizing"][f"{k} cost (kEUR/year)"] for k in ("Relaxed", "Oracle's"))
    assert (relaxed <= played * 1.0001).all()
    assert relaxed["Fuel cell, batteries"] <= relaxed["Fuel cell, no batteries"]


def test_bad_input_is_refused_before_any_work(cli, tmp_path):
    code, text = cli("study", "grid-30", "--out", tmp_path / "new")
    assert code == 1
    assert "Did you mean 'grid30'" in text
    assert not (tmp_path / "new").exists()
    (tmp_path / "file").touch()
    code, text = cli("study", "grid30", "--out", tmp_path / "file")
    assert code == 1
    assert "Base" not in text
