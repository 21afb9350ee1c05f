"""Rates of the Utility Rate Database: their forms, what is refused, and NREL's bills."""

import copy
import gzip
import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

from mem_env import InputError, InputWarning, MicrogridEnv
from mem_env.training import open_site
from sites import load, make_scenario, play

# It begins on a Monday, as PySAM's year does.
YEAR = datetime(2018, 1, 1, tzinfo=UTC)
SUMMER = [0] * 4 + [1] * 6 + [0] * 2


def by_season(winter, summer):
    return [list(summer if flag else winter) for flag in SUMMER]


def rates(*numbers, **keys):
    return [[{"rate": each} | keys] for each in numbers]


ENERGY = {
    "label": "5cd1",
    "name": "General service",
    "energyratestructure": rates(0.11, 0.14, 0.12, 0.16, 0.23, adj=0.013, unit="kWh"),
    "energyweekdayschedule": by_season(
        [0] * 8 + [1] * 13 + [0] * 3, [2] * 8 + [3] * 4 + [4] * 6 + [3] * 3 + [2] * 3
    ),
    "energyweekendschedule": by_season([0] * 24, [2] * 24),
    "fixedchargefirstmeter": 139.9,
    "fixedchargeunits": "$/month",
    "demandwindow": 15,
}
FLAT = {"flatdemandstructure": rates(11.66, 19.99), "flatdemandmonths": SUMMER}
TIMED = {
    "demandratestructure": rates(0, 0.12, 5.18, 18.64, adj=0.25),
    "demandweekdayschedule": by_season(
        [0] * 8 + [1] * 13 + [0] * 3, [0] * 8 + [2] * 4 + [3] * 6 + [2] * 3 + [0] * 3
    ),
    "demandweekendschedule": by_season([0] * 24, [0] * 24),
}
SEASONAL = ENERGY | FLAT
SELLING = ENERGY | FLAT | TIMED | {"dgrules": "Net Billing Instantaneous"}
SELLING["energyratestructure"] = [
    [tiers[0] | {"sell": 0.03 + 0.01 * n}] for n, tiers in enumerate(ENERGY["energyratestructure"])
]
RATCHETED = ENERGY | {"lookbackpercent": 0.8, "lookbackrange": 4, "flatdemandmonths": SUMMER}
RATCHETED["flatdemandstructure"] = [
    [{"rate": 0, "max": 50}, {"rate": 9.5}],
    [{"rate": 4, "max": 120}, {"rate": 12.25}],
]


def scenario_on(folder, content, use=(50,), tariff=None, grid=None, **settings):
    path = folder / "rate.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    keys = {"type": "grid", "node": "power", "tariff": {"file": path} | (tariff or {})}
    devices = {"grid": keys | (grid or {}), "office": load("use")}
    settings = {"start": YEAR, "currency": "USD", "steps": 48} | settings
    return make_scenario(devices, series={"use": use}, **settings)


def pysam_bills(record, use):
    model = Utilityrate5.new()
    keys = URDBv8_to_ElectricityRates(copy.deepcopy(record))
    # PySAM's importer leaves this flag off, and then bills only 80% of a month's own peak.
    for month in keys.get("ur_billing_demand_lookback_percentages", []):
        month[1] = 1
    model.ElectricityRates.assign(
        keys | {"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12}
    )
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": np.maximum(-use, 0).tolist(), "degradation": [0]})
    model.Load.assign({"load": np.maximum(use, 0).tolist(), "load_escalation": [0]})
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


@pytest.mark.parametrize(
    ("record", "step_h", "least_kw"),
    [(SEASONAL, 1, 0), (SELLING, 0.25, -60), (RATCHETED, 1, 0)],
    ids=["seasonal", "selling", "ratcheted"],
)
def test_a_year_of_bills_agrees_with_pysam_to_the_cent(tmp_path, record, step_h, least_kw):
    times = pd.date_range(YEAR, periods=round(8760 / step_h), freq=f"{step_h}h")
    generator = np.random.default_rng(0)
    use = generator.uniform(least_kw, 200, len(times))
    use *= generator.uniform(0.3, 1, 12)[times.month - 1]
    limits = {"max_export_kw": -least_kw}
    env = MicrogridEnv(
        scenario_on(tmp_path, record, use, grid=limits, steps=len(use), step_h=step_h)
    )
    env.reset(seed=0)
    action = env.actions.from_setpoints({})
    costs = pd.Series([env.step(action)[-1]["cost"] for _ in use])
    bills = costs.groupby(times.month).sum()
    np.testing.assert_allclose(bills, pysam_bills(record, use), rtol=0, atol=0.001)


def as_in_the_bulk_download(record):
    def wrapped(field, tiers):
        return [{tiers: each} for each in record[field]]

    return {
        "_id": {"$oid": record["label"]},
        "rateName": record["name"],
        "effectiveDate": {"$date": "2019-01-01T00:00:00Z"},
        "endDate": None,
        "demandMax": 500,
        "energyRateStrux": wrapped("energyratestructure", "energyRateTiers"),
        "energyWeekdaySched": record["energyweekdayschedule"],
        "energyWeekendSched": record["energyweekendschedule"],
        "flatDemandStrux": wrapped("flatdemandstructure", "flatDemandTiers"),
        "flatDemandMonths": record["flatdemandmonths"],
        "flatDemandUnits": "kW",
        "demandWindow": record["demandwindow"],
        "fixedChargeFirstMeter": record["fixedchargefirstmeter"],
        "fixedChargeUnits": "$/month",
    }


OTHER = ENERGY | {"label": "77", "name": "Other"}
BULK = as_in_the_bulk_download(SEASONAL)


@pytest.mark.parametrize(
    "content",
    [
        {"items": [OTHER, SEASONAL]},
        [BULK],
        gzip.compress(f"{json.dumps(OTHER)}\n{json.dumps(BULK)}\n".encode()),
        json.dumps(SEASONAL).encode("utf-16"),
        SEASONAL
        | {"mincharge": 100, "demandratchetpercentage": [0] * 12, "dgrules": "Net Metering"},
        SEASONAL | {"usenetmetering": True},
    ],
    ids=["api", "bulk", "dump", "utf-16", "harmless fields", "old flag"],
)
def test_every_form_gives_the_same_site(tmp_path, content):
    def fingerprint(each):
        return open_site(scenario_on(tmp_path, each, tariff={"label": "5cd1"})).fingerprint

    assert fingerprint(content) == fingerprint(SEASONAL)
    assert fingerprint(content) != fingerprint(SEASONAL | {"flatdemandstructure": rates(11.67, 20)})


TIERS = [[{"rate": 0.1, "max": 500}, {"rate": 0.2}]] * 5
FALLING = [[{"rate": 9, "max": 50}, {"rate": 5}]] * 2


@pytest.mark.parametrize(
    ("changes", "field", "what"),
    [
        ({"energyratestructure": TIERS}, "energyratestructure", "tiers of use"),
        ({"flatdemandstructure": FALLING}, "flatdemandstructure", "falls"),
        ({"flatdemandunit": "kVA"}, "flatdemandunit", "per kVA"),
        (TIMED | {"demandrateunit": "hp"}, "demandratestructure", "per hp"),
        ({"mincharge": 5, "minchargeunits": "$/day"}, "mincharge", "minimum bill of 5 a day"),
        ({"annualmincharge": 2000}, "annualmincharge", "2000 a year"),
        ({"coincidentratestructure": rates(3)}, "coincidentratestructure", "own peak"),
        ({"demandreactivepowercharge": 0.4}, "demandreactivepowercharge", "reactive"),
        ({"demandratchetpercentage": [0.5] * 12}, "demandratchetpercentage", "how far"),
        ({"lookbackpercent": 0.5}, "lookbackpercent", "how far"),
        ({"standbycharge": 7}, "standbycharge", "not known"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name_until_it_is_ignored(
    tmp_path, changes, field, what
):
    with pytest.raises(
        InputError, match=rf"rate.json: cannot be modelled exactly:\s+{field}: .*{what}"
    ):
        scenario_on(tmp_path, SEASONAL | changes)
    price = {"price": 0.1} if field == "energyratestructure" else {}
    scenario = scenario_on(tmp_path, SEASONAL | changes, tariff={"ignore": [field]}, grid=price)
    assert "grid.fixed_1" in scenario.primitives


def first_prices(scenario):
    env = MicrogridEnv(scenario)
    env.reset(seed=0)
    grid = scenario.primitives["grid"]
    return [env.view().expected(each)[0] for each in (grid.price, grid.export_price or grid.price)]


@pytest.mark.parametrize("rule", [{"dgrules": "Net Metering"}, {"usenetmetering": True}])
def test_net_metering_needs_a_choice_only_where_the_site_exports(tmp_path, rule):
    record = SEASONAL | rule
    exports = {"max_export_kw": 10}
    with pytest.raises(InputError, match="dgrules: 'Net Metering' for exports"):
        scenario_on(tmp_path, record, grid=exports)
    retail = scenario_on(tmp_path, record, grid=exports, tariff={"ignore": "dgrules"})
    assert first_prices(retail) == pytest.approx([0.123, 0.123])
    stated = scenario_on(tmp_path, record, grid=exports | {"export_price": 0.05})
    assert first_prices(stated) == pytest.approx([0.123, 0.05])


def ledger_of(scenario, steps):
    env = MicrogridEnv(scenario)
    env.reset(seed=0)
    return play(env, *[{}] * steps)


@pytest.mark.parametrize(("until", "earned"), [(8, [0.5, 0.5, 0.04]), (7, [0.5, 0.03, 0.04])])
def test_a_row_replaces_the_files_export_rate_only_at_its_times(tmp_path, until, earned):
    """The file pays 0.03 until 8:00, and then 0.04."""
    keys = {"max_export_kw": 10, "time_of_use": [{"hours": [21, until], "export_price": 0.5}]}
    costs = ledger_of(scenario_on(tmp_path, SELLING, [-1], grid=keys), 9)["cost.energy"]
    assert costs[6:].tolist() == pytest.approx(-np.array(earned))
    with pytest.raises(InputError, match="dgrules: 'Net Metering'"):
        scenario_on(tmp_path, SELLING | {"dgrules": "Net Metering"}, grid=keys)


def test_net_billing_without_a_sell_rate_gets_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="exports earn nothing"):
        scenario_on(tmp_path, ENERGY | {"dgrules": "Net Billing Hourly"}, grid={"max_export_kw": 1})


@pytest.mark.parametrize(
    ("changes", "tariff", "cost"),
    [
        ({"flatdemandstructure": FALLING}, {"demand_tier": 2}, 80 * 5),
        (RATCHETED, {"demand_tier": 2}, 30 * 9.5),
        ({"flatdemandunit": "kVA"}, {"ignore": "flatdemandunit"}, 80 * 11.66),
    ],
)
def test_the_ways_out_keep_the_demand_charge(tmp_path, changes, tariff, cost):
    scenario = scenario_on(tmp_path, SEASONAL | changes, [80], tariff)
    assert ledger_of(scenario, 1)["cost.demand_charge"][0] == pytest.approx(cost)


def test_the_advice_keeps_what_is_already_ignored(tmp_path):
    record = SEASONAL | {"mincharge": 500, "demandreactivepowercharge": 0.4}
    with pytest.raises(InputError, match=r'ignore = \["mincharge", "demandreactivepowercharge"\]'):
        scenario_on(tmp_path, record, tariff={"ignore": "mincharge"})


def test_a_rate_without_an_interval_gets_a_warning_unless_steps_are_the_usual_one(tmp_path):
    record = SEASONAL | {"demandwindow": None}
    with pytest.warns(InputWarning, match="averaged over steps of 60 min"):
        scenario_on(tmp_path, record)
    scenario_on(tmp_path, record, step_h=0.25)
    scenario_on(tmp_path, record, tariff={"interval": "1h"})


def test_a_chosen_tier_and_the_fuel_adjustment_make_the_price(tmp_path):
    record = ENERGY | {"energyratestructure": TIERS, "fueladjustmentsmonthly": [0.03] + [0] * 11}
    scenario = scenario_on(tmp_path, record, tariff={"energy_tier": 2})
    assert first_prices(scenario)[0] == pytest.approx(0.23)


def test_a_ratchet_beside_timed_charges_gets_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="to the flat demand charge only"):
        scenario_on(tmp_path, RATCHETED | TIMED)


def test_terms_in_free_text_get_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="demandattrs list terms"):
        scenario_on(tmp_path, SEASONAL | {"demandattrs": [{"Event charge": "0.90"}]})


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (b'{"items": [', {}, "rate.json: line 1, column 12: is not valid JSON"),
        ({"items": []}, {}, "holds no rate"),
        ({"error": {"code": "API_KEY_MISSING"}}, {}, "API_KEY_MISSING"),
        ({"label": "5cd1", "name": "Short"}, {}, "detail=full"),
        ([OTHER, SEASONAL], {}, r"holds 2 rates. Choose one with label: 77 \(Other\)"),
        (ENERGY | {"energyweekendschedule": [[0] * 24]}, {}, "must hold 12 × 24 numbers"),
        (ENERGY | {"energyratestructure": rates(0.1)}, {}, "names the period 1"),
        (ENERGY | {"energyratestructure": rates("n/a")}, {}, r"\[0\]\[0\].rate: 'n/a' is no"),
        (ENERGY | {"energyratestructure": rates(None)}, {}, r"\[0\]\[0\].rate: is blank"),
        (SEASONAL | {"demandwindow": 45}, {}, "interval: must divide an hour"),
        (SEASONAL, {"currency": "EUR"}, 'Set currency = "USD"'),
        (SEASONAL, {"grid": {"price": 0.1}}, "price: is also given by the tariff"),
        (SEASONAL, {"tariff": {"ignore": ["mincharg"]}}, "has no field 'mincharg'"),
        (SEASONAL, {"tariff": {"file": "nowhere.json"}}, "nowhere.json: no such file"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, content, keys, message):
    with pytest.raises(InputError, match=message):
        scenario_on(tmp_path, content, **keys)


SITE = """
format = 1
name = "office"
step = "1h"
currency = "USD"
timezone = "America/Chicago"
episodes = { length = "24h", test = [2024-06-03T05:00:00Z, 2024-06-04T05:00:00Z] }
nodes.power.carrier = "electricity"
devices.grid = { type = "grid", node = "power", tariff = { file = "rate.json" } }
devices.office = { type = "load", node = "power", demand_kw = 10 }
[devices.battery]
type = "storage"
node = "power"
capacity_kwh = 20
max_charge_kw = 5
max_discharge_kw = 5
ageing = { replacement_cost_per_kwh = 300, cycle_life = 5000 }
"""


def test_a_copy_has_the_file_and_results_verify_until_it_changes(tmp_path, cli):
    (tmp_path / "rate.json").write_text(json.dumps(SEASONAL))
    (tmp_path / "office.toml").write_text(SITE)
    assert cli("new", tmp_path / "copy", "--from", tmp_path / "office.toml")[0] == 0
    site = tmp_path / "copy" / "site.toml"
    assert "shorter than the billing period of grid.demand" in " ".join(
        cli("check", site)[1].split()
    )
    results = tmp_path / "results"
    assert cli("run", "--scenario", site, "--controllers", "heuristic", "--out", results)[0] == 0
    assert cli("report", results, "--out", tmp_path / "report")[0] == 0
    # The episode begins at midnight on Chicago's clocks.
    page = (tmp_path / "report" / "report.html").read_text(encoding="utf-8")
    assert "Daylight saving time (UTC-5)" in page
    assert str(round(1000 * datetime(2024, 6, 3, tzinfo=UTC).timestamp())) in page
    assert cli("verify", results)[0] == 0
    changed = SEASONAL | {"flatdemandstructure": rates(23.32, 39.98)}
    (tmp_path / "copy" / "data" / "rate.json").write_text(json.dumps(changed))
    assert "has changed" in " ".join(cli("verify", results)[1].split())
