"""Damages scenarios at random, and fails if anything but an InputError or a finite cost comes out.

python benchmarks/fuzz_scenarios.py [--seconds 60] [--seed 0]
"""

import argparse
import copy
import math
import random
import sys
import time
import tomllib
import traceback
import warnings
from collections import Counter
from datetime import UTC, date, datetime
from pathlib import Path

from mem_bench.report import site_drawing
from mem_bench.report.site_flows import find_links
from mem_data import scenario_files
from mem_env import InputError, InputWarning, MicrogridEnv
from mem_env.envs.episodes import open_site
from mem_env.scenario.plausibility import implausible_values

ROOT = Path(__file__).parent.parent
FILES = [*sorted(ROOT.glob("tests/reference/*.toml")), ROOT / "examples/site/school.toml"]
FILES = 3 * FILES + list(scenario_files().values())
ODD = [0, 1, -1, 2, 0.5, 24, 1e-320, 1e-11, 1e14, 1e308, 10**400, math.nan, math.inf, True, False]
ODD += ["", " ", "a.b", "1h", "1min", "9999999d", "0.00001min", "\0", "x" * 5000, "5"]
ODD += [[], {}, [[]], [0], [0, 0], [1, [2]], [[0, 1], [2, 3]], ["a"], [{}], {"a": {}}, {"a": 1}]
ODD += [date(2024, 1, 1), *(datetime(year, 1, 1, tzinfo=UTC) for year in (1, 1970, 2300, 9999))]


def places(value):
    """Each container with each of its keys."""
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def read(path):
    document = tomllib.loads(path.read_text("utf-8"))
    for series in document["series"].values():
        series["file"] = str(path.parent / series["file"])
    return document


def damage(document, others, chance):
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        spots = list(places(document))
        holder, key = chance.choice(spots)
        donor, its_key = chance.choice(list(places(chance.choice(others))))
        namesakes = [x[k] for x, k in spots if type(x[k]) is type(holder[key])]
        match chance.randrange(6):
            case 0:
                del holder[key]
            case 1 | 2:
                holder[key] = copy.deepcopy(chance.choice(ODD))
            case 3 if isinstance(holder, dict):
                holder[str(its_key)] = copy.deepcopy(donor[its_key])
            case _:
                holder[key] = copy.deepcopy(chance.choice(namesakes))
    return document


def use(document):
    site = open_site(document)
    truth = site.timeline.truth()
    implausible_values(truth)
    site_drawing.as_page("", *find_links(truth)), site_drawing.as_text(*find_links(truth))
    env = MicrogridEnv(site, render_mode="ansi")
    env.reset(seed=0), env.action_space.seed(0)
    for _ in range(min(3, env.scenario.episode_steps)):
        observation, reward, *_ = env.step(env.action_space.sample())
        assert math.isfinite(reward + float(observation.sum()))
    env.render()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of processor time")
    parser.add_argument("--seed", type=int, default=0)
    settings = parser.parse_args()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", InputWarning)
    documents = list(map(read, FILES))
    chance = random.Random(settings.seed)
    outcomes = Counter()
    while time.process_time() < settings.seconds:
        original = chance.choice(documents)
        document = damage(copy.deepcopy(original), documents, chance)
        try:
            use(document)
            outcomes["ran"] += 1
        except InputError:
            outcomes["refused"] += 1
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if ".venv" not in frame.filename][-1]
            fault = f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
            if not outcomes[fault]:
                known = {(key, repr(holder[key])) for holder, key in places(original)}
                new = [(k, x[k]) for x, k in places(document) if (k, repr(x[k])) not in known]
                print(f"{fault}: {error!s:.150}\n  after {new[-2:]!s:.300}", flush=True)
            outcomes[fault] += 1
    print(dict(outcomes))
    sys.exit(bool(outcomes.keys() - {"ran", "refused"}))


if __name__ == "__main__":
    main()
