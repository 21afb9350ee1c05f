"""Times are written from pandas' own zone arithmetic and must come back as the same instants."""

import numpy as np
import pandas as pd
import pytest

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.reader import read_series

HOUR = pd.Timedelta("1h")
SPRING, AUTUMN = "2024-03-30", "2024-10-26"


def days(start, count=3, freq="h", zone="Europe/Berlin"):
    end = pd.Timestamp(start) + pd.Timedelta(days=count)
    return pd.date_range(start, end, freq=freq, tz=zone, inclusive="left")


def lines(heading, stamps, separator=","):
    return [f"{heading}{separator}load", *(f"{s}{separator}{i}" for i, s in enumerate(stamps))]


def check(series, index):
    assert list(series.index) == list(index)
    assert list(series) == list(range(len(index)))


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.000"),
        ("time", "%Y/%m/%d %H:%M"),
        ("time", "%d.%m.%Y %H:%M"),
        ("time", "%d.%m.%y, %H:%M Uhr"),
        ("time", "%d. %m. %Y %H.%M"),
        ("time", "%d/%m/%y %H:%M"),
        ("time", "%m/%d/%Y %I:%M %p"),
        ("time", "%d-%b-%Y %H:%M"),
        ("time", "%a %d %B %Y %H:%M"),
        ("time", '"%b %d, %Y %I %p"'),
        ("time", "%Y%m%d%H%M"),
        ("MESS_DATUM", "%Y%m%d%H"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%Y-%m-%d %H:%M:%S%z"),
        ("time", "%Y-%m-%d %H:%M %Z"),
        ("date;time", "%d.%m.%Y;%H:%M"),
        ("time;date", "%H:%M:%S;%Y-%m-%d"),
        ("date;time", "%Y%m%d;%H%M"),
        ("date;hour", "%Y-%m-%d;%H"),
        ("YEAR;MO;DY;HR", "%Y;%m;%d;%H"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
    ],
)
@pytest.mark.parametrize("start", [SPRING, AUTUMN])
def test_spellings_over_both_clock_changes(write, heading, spelling, start):
    index = days(start)
    path = write(lines(heading, index.strftime(spelling), ";"))
    check(read_series(path, "load", "Europe/Berlin"), index)


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize(
    ("heading", "spell"),
    [
        ("MTU", lambda a, b: f"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}"),
        ("interval", lambda a, b: f"{a.isoformat()}/{b.isoformat()}"),
        ("time", lambda a, b: f"{a:%Y-%m-%d %H:%M}-{b:%H:%M}"),
        ("date,hours", lambda a, b: f"{a:%Y-%m-%d},{a:%H:%M} – {b:%H:%M}"),
        ("end,start", lambda a, b: f"{b:%Y-%m-%d %H:%M},{a:%Y-%m-%d %H:%M}"),
        ("Datum,bis,von", lambda a, b: f"{a:%d.%m.%Y},{b:%H:%M},{a:%H:%M}"),
        ("interval ending", lambda a, b: f"{b:%Y-%m-%d %H:%M}"),
        ("end", lambda a, b: f"{a.tz_localize(None) + (b - a):%Y-%m-%d %H:%M}"),
        ("date,period", lambda a, b: f"{a:%Y-%m-%d},{(a - a.normalize()) // (b - a) + 1}"),
    ],
)
def test_intervals_ends_and_periods(write, heading, spell, freq, start):
    index = days(start, freq=freq)
    path = write(lines(heading, [spell(a, a + index.freq) for a in index]))
    check(read_series(path, "load", "Europe/Berlin"), index)


def test_times_as_numbers(write):
    index = days("2024-01-01", 1, zone="UTC")
    seconds = [1704067200 + 3600 * hour for hour in range(24)]
    check(read_series(write(lines("timestamp", seconds))), index)
    check(read_series(write(lines("timestamp", [1000 * s for s in seconds]))), index)
    serials = [f"{45292 + hour / 24:.5f}" for hour in range(24)]
    check(read_series(write(lines("date", serials)), timezone="UTC"), index)


def test_hour_ending_with_24(write):
    stamps = [f"2024-01-13 {hour:02}:00" for hour in range(1, 25)]
    index = days("2024-01-13", 1)
    check(read_series(write(lines("time", stamps)), timezone="Europe/Berlin"), index)
    path = write(lines("time", [*stamps[:-1], "2024-01-14 00:00"]))
    with pytest.warns(InputWarning, match='stamp = "end"'):
        check(read_series(path, timezone="Europe/Berlin"), index)
    check(read_series(path, timezone="Europe/Berlin", stamp="start"), index + HOUR)


@pytest.mark.parametrize("start", ["2024-03-09", "2024-11-02"])
def test_hour_numbers_that_follow_the_wall_clock(write, start):
    index = days(start, zone="America/Chicago")
    path = write(lines("Date,Hour Ending", [f"{a:%Y-%m-%d},{a.hour + 1}" for a in index]))
    check(read_series(path, "load", "America/Chicago"), index)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Europe/Helsinki"])
@pytest.mark.parametrize("start", [SPRING, AUTUMN])
def test_clock_change_tells_a_european_zone_even_newest_first(write, zone, start):
    index = days(start, freq="30min", zone=zone)
    heading, *rows = lines("time", index.strftime("%Y-%m-%d %H:%M"))
    with pytest.warns(InputWarning, match=f'timezone = "{zone}"'):
        check(read_series(write([heading, *rows[::-1]])), index)


def test_unknown_zone(write):
    index = days("2024-07-01", zone=None)
    with pytest.warns(InputWarning, match="Set timezone"):
        check(read_series(write(lines("time", index))), index)
    american = days("2024-11-02", zone="America/Denver").tz_localize(None)
    with pytest.raises(InputError, match=r"both for 2024-11-03 01:00.*set timezone"):
        read_series(write(lines("time", american)))


def test_clock_without_daylight_saving(write):
    index = days(SPRING, zone="+01:00")
    stamps = index.tz_localize(None)
    check(read_series(write(lines("time (CET)", stamps))), index)
    check(read_series(write(lines("time", stamps)), timezone="UTC+01:00"), index)
    with pytest.warns(InputWarning, match=r'line 28.*timezone = "UTC\+01:00"'):
        check(read_series(write(lines("time", stamps)), timezone="Europe/Berlin"), index)
    index = days(SPRING, freq="30min", zone="+01:00")
    path = write(lines("time", index.tz_localize(None)))
    with pytest.warns(InputWarning, match=r'line 54.*timezone = "UTC\+01:00"'):
        check(read_series(path, timezone="Europe/Berlin"), index)


def test_cet_in_summer_reads_both_ways(write):
    stamps = days("2024-07-01", zone=None)
    path = write(lines("time (CET)", stamps))
    with pytest.warns(InputWarning, match="says CET, also in summer"):
        check(read_series(path), stamps.tz_localize("+02:00"))
    check(read_series(path, timezone="+01:00"), stamps.tz_localize("+01:00"))


def test_stated_zone_outranks_the_setting(write):
    index = days("2024-07-01", zone="UTC")
    path = write(["Time zone: UTC", *lines("time", index.tz_localize(None))])
    with pytest.warns(InputWarning, match="was not used"):
        check(read_series(path, timezone="Europe/Berlin"), index)


def test_contradictory_offsets(write):
    index = days("2024-07-01")
    stamps = [stamp.isoformat() for stamp in index]
    stamps[30] = stamps[30].replace("+02", "+03")
    path = write(lines("time", stamps))
    with pytest.warns(InputWarning, match=r"line 32.*contradicts.*timezone = "):
        check(read_series(path), index)
    check(read_series(path, timezone="Europe/Berlin"), index)


def test_day_or_month_first(write):
    one_day = write(lines("time", ["01/02/2024 00:00", "01/02/2024 01:00"]))
    with pytest.raises(InputError, match=r"day or the month first. Set date_order"):
        read_series(one_day, timezone="UTC")
    assert read_series(one_day, timezone="UTC", date_order="dmy").index[0].month == 2
    assert read_series(one_day, timezone="UTC", date_order="mdy").index[0].month == 1
    index = days("2024-02-01", zone="UTC")
    for spelling, order in (("%d/%m/%Y %H:%M", "dmy"), ("%m/%d/%Y %H:%M", "mdy")):
        with pytest.warns(InputWarning, match=f'date_order = "{order}"'):
            check(read_series(write(lines("time", index.strftime(spelling))), None, "UTC"), index)
    path = write(lines("time (MM/DD/YYYY)", index.strftime("%m/%d/%Y %H:%M")))
    check(read_series(path, timezone="UTC"), index)


@pytest.mark.parametrize("steps", [("h", "15min"), ("15min", "h")])
def test_step_that_changes(write, steps):
    index = days("2025-09-30", 1, steps[0]).append(days("2025-10-01", 1, steps[1]))
    check(read_series(write(lines("time", index))), index)


def test_absent_rows_become_nan(write):
    index = days("2024-01-01", 1)
    series = read_series(write(lines("time", index.delete([1, 5, 6]))))
    assert list(series.index) == list(index)
    assert list(np.flatnonzero(series.isna())) == [1, 5, 6]


@pytest.mark.parametrize("freq", ["D", "MS"])
def test_days_and_months(write, freq):
    index = pd.date_range("2024-01-01", "2024-12-31", freq=freq, tz="Europe/Berlin")
    path = write(lines("date,operating hours", index.strftime("%d.%m.%Y,8")))
    check(read_series(path, "load", "Europe/Berlin"), index)


def test_energi_data_service(write):
    index = days(AUTUMN)
    rows = [
        f"{a.tz_convert('UTC'):%Y-%m-%d %H:%M};{a:%Y-%m-%d %H:%M};{area};{i + extra},000000"
        for i, a in enumerate(index)
        for area, extra in (("DK1", 0), ("DK2", 7))
    ]
    path = write(["HourUTC;HourDK;PriceArea;SpotPriceEUR", *rows[::-1]])
    with pytest.raises(InputError, match=r'where = { "PriceArea" = "DK1" }'):
        read_series(path, "SpotPriceEUR")
    check(read_series(path, where={"PriceArea": "DK1"}), index)


def test_elia(write):
    index = days(AUTUMN, freq="15min")
    rows = [f"{a.isoformat()};PT15M;{i}.0;" for i, a in enumerate(index)]
    path = write(["\ufeffDatetime;Resolution code;Total Load;Week-ahead forecast", *rows[::-1]])
    check(read_series(path, "Total Load"), index)


def test_pvgis_typical_year(write):
    index = days("2001-01-01", 365, zone="UTC")
    years = [2011, 2008, 2008, 2019, 2005, 2016, 2020, 2007, 2012, 2014, 2009, 2015]
    head = ["Latitude (decimal degrees): 45.000", "month,year"]
    head += [f"{month},{year}" for month, year in enumerate(years, 1)]
    rows = [f"{years[a.month - 1]}{a:%m%d:%H%M},{i},0.0" for i, a in enumerate(index)]
    foot = ["", "T2m: 2-m air temperature (degree Celsius)", "G(h): Global irradiance (W/m2)"]
    path = write([*head, "time(UTC),T2m,G(h)", *rows, *foot])
    series = read_series(path, "T2m")
    check(series, index)
    assert series.attrs == {"unit": "degC", "timezone": "UTC", "typical_year": True}
    assert read_series(path, "G(h)").attrs["unit"] == "W/m2"


def test_hours_of_a_year(write):
    series = read_series(write(lines("hour", range(1, 8761))), timezone="America/New_York")
    check(series, days("2001-01-01", 365, zone="-05:00"))
    assert series.attrs["typical_year"]


@pytest.mark.parametrize("per_hour", [1, 2])
def test_epw(write, per_hour):
    head = ["LOCATION,Town,,USA,TMY3,1,40.0,-75.0,-5.0,10", "DESIGN CONDITIONS,0"]
    head.append(f"DATA PERIODS,1,{per_hour},Data,Sunday,1/1,1/1")
    rows = [
        f"1987,1,1,{i // per_hour + 1},{(i % per_hour + 1) * 60 // per_hour},?9,{i},99.9"
        + ",0" * 27
        for i in range(24 * per_hour)
    ]
    path = write([*head, *rows], "town.epw")
    index = days("2001-01-01", 1, f"{60 // per_hour}min", "-05:00")
    check(read_series(path, "dry bulb temperature"), index)
    assert read_series(path, "Dew Point Temperature").isna().all()


def test_open_meteo_radiation_is_that_of_the_past_hour(write):
    index = days("2024-07-01", zone="+02:00")
    head = ["latitude,utc_offset_seconds,timezone", "48.2,7200,Europe/Berlin", ""]
    rows = [f"{a:%Y-%m-%dT%H:%M},{i},{i}" for i, a in enumerate(index)]
    path = write([*head, "time,temperature_2m (°C),shortwave_radiation (W/m²)", *rows])
    check(read_series(path, "temperature_2m"), index)
    with pytest.warns(InputWarning, match='stamp = "end"'):
        check(read_series(path, "shortwave_radiation"), index - HOUR)


def test_two_months_of_different_years(write):
    path = write(lines("time", ["2011-01-31T22:00Z", "2011-01-31T23:00Z", "2012-02-01T00:00Z"]))
    with pytest.warns(InputWarning, match="typical_year"):
        check(read_series(path), pd.date_range("2001-01-31 22:00Z", periods=3, freq="h"))
    assert read_series(path, typical_year=False).index[-1].year == 2012


def test_a_column_for_each_time_of_day(write):
    ends = [f"{hour % 24:02}:00" for hour in range(1, 25)]
    rows = [[f"2024-01-1{day}", *map(str, range(24 * day, 24 * day + 24))] for day in range(2)]
    path = write([",".join(row) for row in (["Date", *ends], *rows)])
    check(read_series(path, "value", "UTC"), days("2024-01-10", 2, zone="UTC"))


def test_date_parts_below_a_table_of_metadata(write):
    index = days("2019-01-01", 1, zone="-07:00")
    head = ["Source,Latitude,Time Zone", "NSRDB,39.7,-7"]
    table = lines("Year,Month,Day,Hour,Minute", index.strftime("%Y,%m,%d,%H,%M"))
    check(read_series(write([*head, *table])), index)


def test_long_gap_is_no_typical_year(write):
    index = days("2023-01-01", zone="UTC").append(days("2023-12-01", zone="UTC"))
    check(read_series(write(lines("time", index))).dropna(), index)
