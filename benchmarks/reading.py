"""Time and memory of reading series files, each in a fresh process.

python benchmarks/reading.py
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

import mem_data
from mem_env.timeseries.inspection import inspect_file
from mem_env.timeseries.reader import read_series

YEAR = 35_040  # quarter hours
CASES = [
    *((layout, rows, "15min") for layout in ("iso", "local") for rows in (YEAR, 10 * YEAR)),
    *((layout, rows, "1min") for layout in ("iso", "local") for rows in (15 * YEAR, 150 * YEAR)),
    ("parquet", YEAR, "15min"),
    ("xlsx", YEAR, "15min"),
]


def write(path: Path, layout: str, rows: int, step: str) -> None:
    """`iso` has UTC stamps; `local` has day-first wall-clock times and decimal commas."""
    index = pd.date_range("2015-01-01", periods=rows, freq=step, tz="Europe/Berlin", unit="s")
    load = np.random.default_rng(0).uniform(0, 2000, rows).round(2)
    frame = pd.DataFrame({"time": index.tz_localize(None), "load": load})
    if layout in ("parquet", "xlsx"):
        (frame.to_excel if layout == "xlsx" else frame.to_parquet)(path, index=False)
        return
    numbers = pa.array(load).cast(pa.string())
    if layout == "iso":
        separator = ","
        stamps = pc.strftime(pa.array(index.tz_convert(None)), "%Y-%m-%dT%H:%M:%SZ")
    else:
        separator = ";"
        stamps = pc.strftime(pa.array(frame["time"]), "%d.%m.%Y %H:%M")
        numbers = pc.replace_substring(numbers, ".", ",")
    lines = pc.binary_join_element_wise(stamps, numbers, separator).to_pylist()
    path.write_text("\n".join([f"time{separator}load", *lines]))


def peak_mb() -> float:
    # On Linux, getrusage would report the peak of the parent process.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(path: str, *columns: str) -> None:
    memory = peak_mb()
    start = time.process_time()
    rows = [len(read_series(path, column, "Europe/Berlin")) for column in columns]
    print(f"{rows[0]:,} | {time.process_time() - start:.2f} | {peak_mb() - memory:.0f} |")


def report(label: str, path: Path, *columns: str) -> None:
    print(f"| {label} | {path.stat().st_size / 1e6:.1f} | ", end="", flush=True)
    subprocess.run([sys.executable, __file__, str(path), *columns], check=True)


def main() -> None:
    print("| File | MB | Rows | Processor time (s) | Added memory (MB) |\n|---|--:|--:|--:|--:|")
    shipped = Path(mem_data.__file__).parent / "series" / "community.csv.gz"
    names = [column.name for column in inspect_file(shipped).columns]
    report(f"{shipped.name}, all {len(names)} columns", shipped, *names)
    with tempfile.TemporaryDirectory() as folder:
        for layout, rows, step in CASES:
            path = Path(folder) / f"site.{layout}"
            write(path, layout, rows, step)
            report(f"{layout}, {step}", path, "load")


if __name__ == "__main__":
    measure(*sys.argv[1:]) if len(sys.argv) > 1 else main()
