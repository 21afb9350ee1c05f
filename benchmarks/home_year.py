"""Time and memory of `mem-bench savings` on the template of a home: quarter-hours under the MPC.

The target is a year in under 5 minutes and 1 GB. With `--days`, only so many are played.
"""

import argparse
import resource
import sys
import tempfile
import time

import pandas as pd

import mem_bench

TARGET_S = 300
TARGET_MB = 1000

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--days", type=int, help="play so many, from 1 April")
parser.add_argument("--controller", default="mpc")
parser.add_argument("--out", help="keep the page in this folder")
arguments = parser.parse_args()

dates = {}
if arguments.days:
    first = pd.Timestamp("2024-04-01")
    dates = {"start": first, "end": first + pd.Timedelta(days=arguments.days)}
with tempfile.TemporaryDirectory() as folder:
    site = mem_bench.new(f"{folder}/home", "home")
    capital = {"pv": 1100, "battery": 450}
    found = mem_bench.savings(site, arguments.controller, capital=capital, **dates)
    found.write(arguments.out or folder)
seconds = time.process_time()
# macOS counts bytes, and Linux kilobytes.
megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
    1e6 if sys.platform == "darwin" else 1e3
)
print(found.page.headline)
print(f"{found.days:g} days: {seconds:.0f} s of CPU time and {megabytes:.0f} MB, start included")
sys.exit(seconds > TARGET_S or megabytes > TARGET_MB)
