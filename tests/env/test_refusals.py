"""A wrong scenario file is refused with the file, the key and a way out."""

import re
import shutil
import warnings

import gymnasium as gym
import pytest

from mem_env import InputError, MicrogridEnv, load_scenario
from sites import converter, grid, load, make_scenario


@pytest.fixture
def battery(tmp_path, request):
    for name in "battery.toml", "battery.csv":
        shutil.copy(request.config.rootpath / "tests/reference" / name, tmp_path)
    return tmp_path / "battery.toml"


def refusal(scenario, **settings):
    with pytest.raises(InputError) as error:
        MicrogridEnv(scenario, **settings)
    return str(error.value)


def edited(path, *pairs):
    text = path.read_text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("old", "new", "key", "advice"),
    [
        ("capacity_kwh", "capacity_kw", "devices.battery.capacity_kw", "unknown key. Choose from"),
        ("[nodes]", "[node]", "node", "mean 'nodes'"),
        ('node = "power"', 'node = "powr"', "devices.grid.node", "mean 'power'"),
        ('profile = "sun"', 'profile = "sunn"', "devices.pv.profile", "mean 'sun'"),
        ('"storage"', '"storge"', "devices.battery.type", "mean 'storage'"),
        ("capacity_kw = 200", "capacity_kw = -200", "devices.pv.capacity_kw", "0 or more"),
        ("capacity_kw = 200", "capacity_kw = nan", "devices.pv.capacity_kw", "finite"),
        ("capacity_kw = 200", "", "devices.pv.capacity_kw", "Add it"),
        ("initial_kwh = 50", "initial_kwh = 500", "devices.battery.initial_kwh", "between"),
        ("efficiency = 0.9", "efficiency = 90", "devices.battery.charge_efficiency", "to 1"),
        ('step = "1h"', 'step = "7min"', "step", "like 15min"),
        ('step = "1h"', "step = 60", "step", '"30min"'),
        ("capacity_kw = 200", "capacity_kw = 1e300", "devices.pv.capacity_kw", "limit of 1e+15"),
        ("import_fee = 0.02", 'import_fee = "0.02"', "devices.grid.import_fee", "without quotes"),
        ('name = "battery"', 'name = ""', "name", "Fill it in"),
        ("format = 1", "", "format", "format = 1"),
        ("format = 1", "format = 2", "format", "Upgrade"),
        ("13T00:00:00Z", "13T00:00:00", "episodes.test[0][0]", "T00:00:00Z"),
        ('length = "48h"', 'length = "7d"', "episodes.length", "Shorten"),
        ("2024-07-15T", "2024-07-20T", "series.price", "2024-07-15"),
        ('column = "sun"', 'column = "son"', "series.sun", "mean 'sun'"),
        ('"battery.csv"', '"batery.csv"', "series.price", "battery.csv"),
        ('unit = "kW"', 'unit = "degC"', "devices.homes.demand_kw", "unit"),
        ('currency = "EUR"', 'currency = "USD"', "series.price", "rate"),
    ],
)
def test_the_message_has_the_file_the_key_and_advice(battery, old, new, key, advice):
    message = refusal(edited(battery, (old, new)))
    line = next((x for x in message.splitlines() if x.startswith(f"{battery}: {key}: ")), "")
    assert advice in line, message


def test_all_problems_come_at_once(battery):
    slips = ("min_kwh", "minimum_kwh"), ('"sun"\n', '"son"\n'), ('column = "price"', 'column = "p"')
    keys = re.findall(r"battery.toml: ([\w.]+):", refusal(edited(battery, *slips)))
    assert keys == ["devices.battery.minimum_kwh", "devices.pv.profile", "series.price"]


def test_broken_toml_is_quoted(battery):
    message = refusal(edited(battery, ("import_fee = 0.02", "import_fee = 0,02")))
    assert "import_fee = 0,02" in message
    assert "decimal point" in message


def test_a_burner_may_reach_111_percent_and_no_more():
    def site(heat_kw):
        return make_scenario({"chp": converter([0, 100], {"power": [0, 30], "heat": [0, heat_kw]})})

    assert site(81).devices["chp"].max_kw == 30
    with pytest.raises(InputError, match=r"devices.chp.output_kw: gives 112%.*Lower the outputs"):
        site(82)


@pytest.mark.parametrize(
    ("name", "overrides", "pattern"),
    [
        ("grid30", {"lines.25-26": None}, "the network is disconnected.*'bus_26'"),
        ("grid30", {"lines.27-29": None, "lines.27-30": None}, "disconnected.*'bus_29', 'bus_30'"),
        ("community", {"groups.pump_home.count": 5}, "groups.pump_home: .*mean 'pump_homes'"),
        ("community", {"fuels.gass.price": 0.1}, "fuels.gass: .*mean 'gas'"),
        ("grid30", {"lines.25-26.reactance": 0}, "lines.25-26.reactance: must be above 0"),
        (
            "feeder",
            {
                "lines.tie": {
                    "from": "bus_8",
                    "to": "bus_21",
                    "resistance_ohm": 2,
                    "reactance_ohm": 2,
                }
            },
            r"lines\.\S+: closes a loop",
        ),
        ("feeder", {"network.nominal_kv": None}, "network.nominal_kv: is missing"),
        ("community", {"nodes.cold.balancers": ["battery"]}, "'battery' cannot balance"),
        ("community", {"groups.pump_homes.split": 999}, "split: must not exceed count"),
        ("community", {"market.day_ahead": None}, r"market.reserve: .*add \[market.day_ahead\]"),
        ("community", {"devices.batery.capacity_kwh": 5}, "devices.batery.*mean 'battery'"),
        ("community", {"episodes.length": "4000d"}, "episodes.length: is over the limit"),
    ],
)
def test_wrong_networks_groups_and_markets(name, overrides, pattern):
    message = refusal(name, overrides=overrides)
    assert f"{name}.toml: " in message
    assert re.search(pattern, message), message


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"scenario": "comunity"}, "mean 'community'"),
        ({"scenario": "community", "variant": "offgrid"}, "mean 'off-grid'"),
        ({"scenario": "district-heat", "split": "tests"}, "mean 'test'"),
        ({"scenario": "district-heat", "render_mode": "rgb_arry"}, "mean 'rgb_array'"),
        ({}, "scenario="),
    ],
)
def test_wrong_arguments(settings, advice):
    with pytest.raises(InputError, match=advice), warnings.catch_warnings(action="ignore"):
        gym.make("mem_env/Custom-v0", **settings)


@pytest.mark.parametrize("name", ["market", "clock", "totals", "cost", "flow", "series", "nodes"])
def test_a_device_name_never_clashes_with_the_ledger(name):
    with pytest.raises(InputError, match=f"devices.{name}: .*reserved.*Rename"):
        make_scenario({"grid": grid(), name: load(10)})


def test_overrides_leave_the_loaded_scenario_alone(battery):
    first = load_scenario(battery)
    second = load_scenario(
        first, overrides={"devices.battery.capacity_kwh": 80, "devices.pv": None}
    )
    assert [each.devices["battery"].capacity_kwh for each in (first, second)] == [100, 80]
    assert ["pv" in each.devices for each in (first, second)] == [True, False]


def test_the_part_of_a_group_never_replaces_a_device_of_the_same_name():
    devices = {"home": load(1, group="homes"), "home_2": load(5)}
    with pytest.raises(InputError, match=r"devices.home_2: .*part of 'home'.*Rename"):
        make_scenario(devices, groups={"homes": {"count": 2, "split": 2}})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it_and_people_type_it(battery, encoding):
    text = battery.read_text().replace('"battery"', '"Bürohaus"').replace('"EUR"', '"eur"')
    battery.write_text(text, encoding, newline="\r\n")
    scenario = MicrogridEnv(battery).scenario
    assert (scenario.name, scenario.currency) == ("Bürohaus", "EUR")
