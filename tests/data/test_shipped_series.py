"""The shipped series against the calendar, the sun, known market events and data/SOURCES.md."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

DATA = Path(__file__).parents[2] / "data"
SERIES = DATA / "mem_data" / "series"
# Name: first stamp, days, minutes a step.
CALENDARS = {
    "community": ("2023-01-01T00:00Z", 731, 30),
    "district-heat": ("2021-01-01T00:00Z", 730, 60),
    "feeder": ("2021-01-01T00:00Z", 365, 30),
    "campus": ("2023-01-01T08:00Z", 365, 60),
    "grid30": ("2021-01-01T00:00Z", 365, 60),
    "homes": ("2016-08-01T07:00Z", 365, 60),
    "workplace": ("2019-04-01T07:00Z", 338 + 1 / 24, 15),
}
HOME = r"(?:(?<=load)|(?<=pv))_\d+"
SUNLIT = [
    ("community", "2023", 50.78, 6.08),
    ("community", "2024", 51.30, 6.77),
    ("feeder", "2021", 50.78, 6.08),
    ("campus", "2023", 32.58, -116.98),
]


@cache
def read(name):
    table = pd.read_csv(SERIES / f"{name}.csv.gz", index_col="time")
    return table.set_axis(pd.to_datetime(table.index, format="ISO8601"))


def sun(index, latitude, longitude):
    """Minutes after solar noon and elevation in degrees at mid-interval, by textbook formulas."""
    middle = index + (index[1] - index[0]) / 2
    season = 2 * np.pi * (middle.day_of_year.to_numpy() - 81) / 365
    equation_of_time = 9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)
    clock = (60 * middle.hour + middle.minute).to_numpy()
    minutes = (clock + 4 * longitude + equation_of_time) % 1440 - 720
    tilt, north, turn = np.radians(23.45) * np.sin(season), np.radians(latitude), minutes / 4
    height = np.sin(north) * np.sin(tilt) + np.cos(north) * np.cos(tilt) * np.cos(np.radians(turn))
    return minutes, np.degrees(np.arcsin(height))


def test_the_files_fit_in_five_megabytes():
    assert sum(path.stat().st_size for path in SERIES.iterdir()) < 5e6


@pytest.mark.parametrize("name", CALENDARS)
def test_regular_steps_without_gaps(name):
    start, days, minutes = CALENDARS[name]
    expected = pd.date_range(start, periods=round(days * 1440 / minutes), freq=f"{minutes}min")
    assert read(name).index.equals(expected)
    assert np.isfinite(read(name).to_numpy()).all()


@pytest.mark.parametrize("name", CALENDARS)
def test_gzip_headers_hold_no_name_or_date(name):
    assert (SERIES / f"{name}.csv.gz").read_bytes()[3:8] == bytes(5)


@pytest.mark.parametrize("name", CALENDARS)
def test_every_column_is_documented(name):
    text = (DATA / "SOURCES.md").read_text(encoding="utf-8")
    section = text.split(f"### {name}\n")[1].split("\n#")[0]
    assert [
        column for column in read(name) if f"`{re.sub(HOME, '_N', column)}`" not in section
    ] == []


@pytest.mark.parametrize("name", CALENDARS)
def test_signs_and_shares(name):
    table = read(name)
    assert table.filter(regex="^(?!.*price|outdoor|regulation)").min().min() >= 0
    assert (table.filter(regex="pv|wind|solar|occupancy|call").max() <= 1).all()
    assert (table.filter(regex="power|heat|_cooling").max() == 1).all()


@pytest.mark.parametrize(("name", "year", "latitude", "longitude"), SUNLIT)
def test_sunshine_centres_on_solar_noon_and_is_absent_at_night(name, year, latitude, longitude):
    table = read(name).loc[year]
    minutes, elevation = sun(table.index, latitude, longitude)
    # Cloud with a daily rhythm moves the centre by a few minutes; a wrong row moves it by 30 or 60.
    assert abs(np.average(minutes, weights=table["irradiance"])) < 10
    assert (table[elevation < -8].filter(regex="irradiance|pv|solar") == 0).all(axis=None)
    assert (table["irradiance"][elevation > 15] > 0).mean() > 0.99


@pytest.mark.parametrize("months", [(12, 1), (6, 7)])
def test_the_best_homes_pv_centres_on_solar_noon_in_winter_and_summer(months):
    """Home 1 has the highest yield, and so faces about south. A wrong clock moves it by an hour."""
    table = read("homes")
    minutes, _ = sun(table.index, 34.1, -117.4)
    assert abs(np.average(minutes, weights=table["pv_1"] * table.index.month.isin(months))) < 15


def test_dutch_prices_show_known_events():
    price = read("community")["price"].asfreq("h")
    assert (price < 0).groupby(price.index.year).sum().to_dict() == {2023: 315, 2024: 458}
    local = price.tz_convert("Europe/Amsterdam")
    assert list(local[local == -500].index.strftime("%F %H")) == [
        f"2023-07-02 {hour}" for hour in (13, 14, 15)
    ]
    assert local.idxmax().strftime("%F %H") == "2024-12-12 17"


def test_danish_prices_are_ordered_and_follow_the_regulation():
    table = read("feeder")
    for column in ("price", "imbalance_price"):
        assert table[column].between(table["down_price"], table["up_price"]).all()
    premium = table["imbalance_price"] - table["price"]
    assert (table["regulation"][premium > 1] > 0).mean() > 0.95
    assert (table["regulation"][premium < -1] < 0).mean() > 0.95
    assert table["price"].idxmax() == pd.Timestamp("2021-12-21 17:00", tz="Europe/Copenhagen")


def test_reserve_calls_are_rare_short_and_upward():
    table = read("feeder")
    called = table["reserve_call"] > 0
    assert 0.04 < called.mean() < 0.06
    assert called.rolling("3h").sum().max() == 2
    assert table["regulation"][called].min() > 100


def test_the_reserve_price_holds_for_a_market_day_and_says_nothing_of_spot_prices():
    days = read("community").tz_convert("Etc/GMT-1").resample("D")
    assert (days["reserve_price"].nunique() == 1).all()
    change = days.mean().diff()
    for lead in range(3):
        assert abs(change["reserve_price"].corr(change["price"].shift(-lead))) < 0.1


@pytest.mark.parametrize(
    ("name", "column", "zone"),
    [
        ("community", "price", "Europe/Amsterdam"),
        ("feeder", "price", "Europe/Copenhagen"),
        ("campus", "price", "America/Los_Angeles"),
        ("campus", "office_power", "America/Los_Angeles"),
        ("workplace", "office", "America/Los_Angeles"),
        ("grid30", "power", "Europe/Berlin"),
    ],
)
def test_weekends_are_the_lowest_days(name, column, zone):
    series = read(name)[column].tz_convert(zone)
    assert set(series.groupby(series.index.day_of_week).mean().nsmallest(2).index) == {5, 6}


@pytest.mark.parametrize("name", ["community", "feeder"])
def test_homes_use_the_stated_energy(name):
    yearly_kwh = 8760 * read(name)[["household", "hot_water"]].mean()
    assert list(yearly_kwh) == pytest.approx([3500, 2200], rel=0.01)


def test_homes_are_not_cooled_in_winter():
    cooling = read("community")["cooling"]
    assert cooling[cooling.index.month.isin([11, 12, 1, 2, 3])].max() == 0 < cooling.max()


def test_district_heat_has_the_stated_levels():
    demand = read("district-heat")["demand"]
    monthly = demand.groupby(demand.index.month).mean()
    assert monthly[1] == pytest.approx(24, abs=1)
    assert 5 < monthly[7] < 7
    assert demand.max() < 43


def test_the_full_swing_has_the_same_level_and_two_and_a_half_times_the_swing():
    table = read("district-heat")[["demand", "demand_full_swing"]]
    by_hour = table.groupby(table.index.hour).mean()
    damped, full = by_hour.max() - by_hour.min()
    assert table.mean().diff().iloc[1] == pytest.approx(0, abs=0.01)
    # The noise that both share adds a little to each swing.
    assert full / damped == pytest.approx(1 / 0.4, rel=0.05)
