"""Damage series files at random and check that the reader raises only InputError.

python benchmarks/fuzz_reader.py [--seconds 180] [--seed 0] [MORE_SAMPLES ...]
"""

import argparse
import gzip
import io
import json
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.inspection import inspect_file
from mem_env.timeseries.reader import read_series
from mem_env.timeseries.series_source import SeriesSource, open_series

TOKENS = [
    *(bytes([byte]) for byte in b",;\t|\n\r\"' -+:./#(09eTZ\x00\xff"),
    *(b"", b"N/A", b"1e999", b"24:00", b"9999", b"0000", b"-1", b"9" * 30, b"1.234", b"1,5"),
    *(b"2024-02-30", b"01/02/03", b"+14:00", b" - ", b"CET", b"UTC+19", b"time", b"Month", b"Day"),
    *(b"period", b"end", b"kWh", b"[MW]", b"\\E", "٣²€İ".encode(), b"31 Dec 2199", b"1704067200"),
    *(b"[", b"]", b"{", b"}", b"[]", b"{}", b"null", b"[" * 40, b"\\ud800", b"300", b"200", b"HH"),
]
SETTINGS = {
    "timezone": ["UTC", "Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "-03:30"],
    "date_order": ["dmy", "mdy", "ymd"],
    "decimal": [".", ","],
    "stamp": ["start", "end"],
    "time_column": ["load", "time", "date"],
    "cumulative": [True, True, False],
    "where": [{"area": "A"}, {"load": 1}, {"area": ["A", "B"]}, {"block": 2}],
    "missing": [[-999, "x"]],
    "typical_year": [True, False],
    "encoding": ["cp1250", "utf-16", "hex"],
}


def samples() -> list[bytes]:
    found = []
    for start, count in (("2024-03-30", 60), ("2024-10-26", 60), ("2024-01-01", 3)):
        index = pd.date_range(start, periods=count, freq="h", tz="Europe/Berlin")
        for heading, row in (
            ("time,load,area", "%Y-%m-%dT%H:%M%z,{},A"),
            ("time,load", "%Y-%m-%d %H:%M:%S,{}.5"),
            ("Report\n\nDatum von;Datum bis;load\n;;kW", "%d.%m.%Y %H:%M;%d.%m.%Y %H:59;1.00{},5"),
            ('"MTU (CET)","load [MW]"', '"%d/%m/%Y %H:%M - %d/%m/%Y %H:59","{}"'),
            ("Settlement Date,Settlement Period,load", "%d/%m/%y,{period},{}"),
            ("date\thours\tload", "%d %b %Y\t%H - %H\t{} kW"),
            ("Year,Month,Day,Hour,Minute,load", "%Y,%m,%d,%H,%M,{}"),
            ("Date/Time,load", " %m/%d  {period}:00:00,{}"),
            ("utc_offset_seconds,x\n3600,1\n\ntime,load", "%Y%m%d:%H11,{}"),
            ("timestamp,load", "{unix},{}"),
            (
                "LOCATION,A,,B,C,1,4,5,1.0,9\nDESIGN CONDITIONS,0\nDATA PERIODS,1,1,Data",
                "%Y,%m,%d,{period},0,?9" + ",{0}" * 29,
            ),
        ):
            rows = (
                stamp.strftime(row).format(i, period=stamp.hour + 1, unix=int(stamp.timestamp()))
                for i, stamp in enumerate(index)
            )
            found.append("\n".join([heading, *rows, ""]).encode())
    hours = "".join(f",{hour}:00" for hour in range(24))
    found.append(f"date{hours}\n2024-03-31{',1' * 24}\n2024-04-01{',2' * 24}".encode())
    frame = pd.DataFrame({"time": index.tz_localize(None), "load": 1.5})
    frame.to_excel(workbook := io.BytesIO())
    return [*found, workbook.getvalue(), frame.to_parquet(), gzip.compress(found[0])]


def meter_samples() -> list[bytes]:
    """The exports that the tests read, further shapes of JSON, and a year without times."""
    folder = Path(__file__).parents[1] / "tests" / "series" / "meter_files"
    exports = [path for path in sorted(folder.glob("[a-z]*")) if path.name != "expected.json"]
    times = [f"2024-01-01T{hour:02}:00Z" for hour in range(24)]
    documents = [
        {"units": {"load": "kW"}, "hourly": {"time": times, "load": list(range(24))}},
        {"columns": ["time", "load"], "values": [[time, 1.5] for time in times]},
        {"result": {"load": dict.fromkeys(times, 2), "sun": dict.fromkeys(times, 1)}},
        [{"area": area, "rows": [{"time": t, "load": {"net": 1}} for t in times]} for area in "AB"],
        [{"date": f"2024-01-1{day}", "load": list(range(24))} for day in range(3)],
    ]
    blocks = "".join(
        f"Day 2024-01-0{day}\nUnit: {unit}\ntime,load\n"
        + "".join(f"2024-01-0{day} {hour:02}:00,{hour}\n" for hour in range(24))
        for day, unit in ((1, "kWh"), (2, "Wh"))
    )
    said = "Time zone: (UTC+01:00) Berlin\nTimes mark the end of the interval\n"
    down = "Day;31.03.2024\nTime;load\n" + "".join(f"{hour}:00;{hour},5\n" for hour in range(24))
    return [
        *(path.read_bytes()[:9000] for path in exports),
        *(json.dumps(document, indent=0).encode() for document in documents),
        down.encode(),
        (said + blocks).encode(),
        b"load\n" + b"1.5\n2\n" * 4380,
    ]


def zipped(parts: list[bytes]) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for number, part in enumerate(parts):
            archive.writestr(zipfile.ZipInfo(f"{number}.csv"), part, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def case(seeds: list[bytes], rng: random.Random) -> bytes:
    """A damaged file or, for one in five, an archive of several that may be damaged itself."""
    seed = rng.choice(seeds)
    if rng.random() < 0.8:
        return damaged(seed, rng)
    other = rng.choice([seed, seed, zipped([seed]), rng.choice(seeds)])
    archive = zipped([damaged(seed, rng), other])
    return damaged(archive, rng) if rng.random() < 0.3 else archive


def damaged(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at = rng.randrange(min(len(data), rng.choice([100, len(data)])) + 1)
        lines = data.split(b"\n")
        a, b = sorted(rng.randrange(len(lines) + 1) for _ in range(2))
        word = rng.choice(re.findall(rb"\w+|\W", data[:300]) or [b"x"])
        data = rng.choice(
            [
                data[:at] + rng.choice(TOKENS) + data[at + rng.choice([0, 1, 2, 10]) :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at],
                data.replace(word, rng.choice(TOKENS), rng.choice([1, -1])),
                b"\n".join(lines[:a] + lines[b:]),
                b"\n".join(lines[:b] + lines[a:]),
                b"\n".join(lines[:a] + lines[a:b][::-1] + lines[b:]),
            ]
        )
    return data


def exercise(path: Path, settings: dict) -> None:
    summary = inspect_file(path, **settings)
    name = max(summary.columns, key=lambda c: c.values).name if summary.columns else None
    series = read_series(path, name, **settings)
    assert series.index.is_monotonic_increasing
    assert series.index.is_unique
    source = SeriesSource(
        file=path.name, column=name, unit=series.attrs["unit"] or "kWh", **settings
    )
    with suppress(InputError):
        opened = open_series(source, path.parent, align_by_default=True)
        start = opened.start or pd.Timestamp("2030-03-30", tz="UTC")
        assert np.isfinite(opened.on_grid(start, pd.Timedelta("20min"), 6)).all()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("more", nargs="*", type=Path, help="their first 8 kB are used")
    parser.add_argument("--seconds", type=float, default=180, help="of processor time")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    seeds = samples() + meter_samples() + [path.read_bytes()[:8000] for path in options.more]
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", InputWarning)

    path = Path(tempfile.mkdtemp(prefix="fuzz-reader-")) / "case.csv"
    outcomes = Counter[str]()
    places = set()
    while time.process_time() < options.seconds:
        path.write_bytes(case(seeds, rng))
        settings = {
            key: rng.choice(choices)
            for key, choices in SETTINGS.items()
            if rng.random() < (0.6 if key == "timezone" else 0.06)
        }
        try:
            exercise(path, settings)
            outcomes["read"] += 1
        except InputError:
            outcomes["refused"] += 1
        except Exception as error:
            outcomes["crashed"] += 1
            frames = traceback.extract_tb(error.__traceback__)
            frame = [frames[1], *(f for f in frames if "mem_env" in f.filename)][-1]
            if (place := f"{frame.filename}:{frame.lineno}") not in places:
                places.add(place)
                kept = path.rename(path.with_stem(f"crash-{len(places)}"))
                print(f"{place}: {error!r:.200}\n  {kept} {settings}", flush=True)
    path.unlink(missing_ok=True)
    print(f"{outcomes.total()} files: {dict(outcomes)}")
    sys.exit(bool(places))


if __name__ == "__main__":
    main()
