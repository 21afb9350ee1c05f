"""The table of each scenario. data/SOURCES.md describes every column."""

from functools import partial

import demand
import measured
import pandas as pd
import sources
import synthesis
from renewables import with_output
from repairs import lay_on
from sources import PACIFIC_STANDARD, calendar
from synthesis import HOME_ZONE
from wheels import Wheels

CAMPUS_MEAN_PRICE = 110  # USD/MWh
CAMPUS_ZONE = "America/Los_Angeles"
# Building: the shares of SimBench profiles in its power, and its BDEW type.
CAMPUS_BUILDINGS = {
    "research": ({"G3-A": 0.35, "G3-H": 0.35, "G1-B": 0.3}, "GKO"),
    "hotel": ({"G2-A": 0.5, "G3-M": 0.3, "H0-C": 0.1, "H0-G": 0.1}, "GBH"),
    "office": ({"G1-A": 0.3, "G1-C": 0.2, "G0-A": 0.3, "G0-M": 0.2}, "GBD"),
}
# Distribution feeders, and industry that runs round the clock.
SYSTEM_LOAD = {
    **dict.fromkeys(["mv_urban", "mv_semiurb", "mv_rural", "mv_comm"], 0.15),
    **dict.fromkeys(["G3-A", "G3-H"], 0.2),
}


def community(wheels: Wheels) -> pd.DataFrame:
    index = calendar(2023, 2024, "30min")
    weather = _german_weather(wheels, index)
    return pd.DataFrame(
        {
            "price": sources.dutch_prices(wheels, index),
            **weather,
            "household": demand.household(wheels, index, "community household"),
            "hot_water": synthesis.hot_water(index, "community hot_water"),
            "cooling": synthesis.home_cooling(weather),
            "occupancy": synthesis.occupancy(index, "community occupancy"),
            "reserve_price": synthesis.reserve_price(index, "community reserve_price"),
            "gas_price": synthesis.gas_price(index),
            "carbon": synthesis.european_carbon(weather, "community carbon", base=400),
        }
    )


def district_heat(wheels: Wheels) -> pd.DataFrame:
    outdoor = sources.umea_temperature(wheels, calendar(2021, 2022, "h"))
    damped, full = (
        demand.district_heat(wheels, outdoor, "Europe/Stockholm", "district-heat demand", swing)
        for swing in (0.4, 1.0)
    )
    return pd.DataFrame({"outdoor": outdoor, "demand": damped, "demand_full_swing": full.round(2)})


def feeder(wheels: Wheels) -> pd.DataFrame:
    index = calendar(2021, 2021, "30min")
    weather = _german_weather(wheels, index)
    market = sources.danish_market(wheels, index)
    calls = synthesis.reserve_calls(market["regulation"].asfreq("h"), threshold_mw=100, full_mw=300)
    return pd.DataFrame(
        {
            **market,
            "reserve_call": calls.reindex(index, method="ffill"),
            **weather,
            "household": demand.household(wheels, index, "feeder household"),
            "hot_water": synthesis.hot_water(index, "feeder hot_water"),
            "occupancy": synthesis.occupancy(index, "feeder occupancy"),
            "carbon": synthesis.european_carbon(weather, "feeder carbon", base=230),
        }
    )


def campus(wheels: Wheels) -> pd.DataFrame:
    weather = with_output(*sources.san_diego_weather(wheels, 2023)).drop(columns="wind")
    index = calendar(2023, 2023, "h", PACIFIC_STANDARD)
    factors = lay_on(sources.californian_price_factors(wheels), index, PACIFIC_STANDARD)
    columns = {
        "price": CAMPUS_MEAN_PRICE * factors,
        **weather,
        "carbon": lay_on(sources.californian_carbon(wheels), index, PACIFIC_STANDARD),
    }
    for name, (shares, kind) in CAMPUS_BUILDINGS.items():
        power = demand.power(wheels, index, CAMPUS_ZONE, shares)
        heat = demand.heat(wheels, weather["outdoor"], CAMPUS_ZONE, {kind: 1}, f"{name} heat")
        cooling = synthesis.building_cooling(weather, power, f"{name} cooling")
        for carrier, load in {"power": power, "heat": heat, "cooling": cooling}.items():
            columns[f"{name}_{carrier}"] = load / load.max()
    return pd.DataFrame(columns)


def grid30(wheels: Wheels) -> pd.DataFrame:
    index = calendar(2021, 2021, "h")
    outdoor = _german_weather(wheels, index)["outdoor"]
    loads = pd.DataFrame(
        {
            "power": demand.power(wheels, index, HOME_ZONE, SYSTEM_LOAD),
            "heat_1": demand.heat(wheels, outdoor, HOME_ZONE, {"EFH": 0.4, "MFH": 0.6}, "heat_1"),
            "heat_2": demand.heat(wheels, outdoor, HOME_ZONE, {"GHD": 0.7, "MFH": 0.3}, "heat_2"),
        }
    )
    return pd.concat([outdoor, loads / loads.max()], axis="columns")


def workplace(wheels: Wheels) -> pd.DataFrame:
    zone = measured.PACIFIC
    index = pd.date_range("2019-04-01", "2020-03-04", freq="15min", tz=zone, inclusive="left")
    index = index.tz_convert("UTC")
    year = with_output(*sources.san_diego_weather(wheels, 2019))[["outdoor", "irradiance", "pv"]]
    # The typical year begins again in 2020, a day early from 29 February on.
    hourly = pd.concat([year, year.shift(365, freq="D")])
    middles = hourly.shift(freq="30min").resample("450s").interpolate()
    weather = middles.reindex(index + pd.Timedelta("450s")).set_axis(index)
    office = demand.power(wheels, index, zone, CAMPUS_BUILDINGS["office"][0])
    return weather.assign(office=office / office.max())


def homes(wheels: Wheels) -> pd.DataFrame:
    zone = measured.PACIFIC
    index = pd.date_range("2016-08-01", "2017-08-01", freq="h", tz=zone, inclusive="left")
    tables = [
        measured.californian_home(wheels, number, index.tz_convert("UTC")).add_suffix(f"_{number}")
        for number in measured.HOMES
    ]
    return pd.concat(tables, axis="columns")


def _german_weather(wheels: Wheels, index: pd.DatetimeIndex) -> pd.DataFrame:
    # Output is not linear in the weather, so it is modelled before averaging.
    years = [with_output(*sources.german_weather(wheels, year)) for year in index.year.unique()]
    return pd.concat(years).drop(columns="solar_thermal").resample(index[1] - index[0]).mean()


TABLES = {
    "community": community,
    "district-heat": district_heat,
    "feeder": feeder,
    "campus": campus,
    "grid30": grid30,
    "workplace": workplace,
    "workplace-sessions": partial(measured.charging_sessions, car_park="jpl"),
    "homes": homes,
}
