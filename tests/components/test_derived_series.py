"""Series that a component derives from the calendar or from its own file."""

import pickle
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

from mem_env import InputError
from mem_env.components import Component, FileName, NodeName, SeriesRule, register
from mem_env.primitives import Demand
from mem_env.training import open_site
from sites import grid, make_env, make_scenario, play

# Clocks in Berlin go from 02:00 to 03:00 an hour later.
SPRING = datetime(2024, 3, 31, tzinfo=UTC)


class LocalHour(SeriesRule):
    plus: float = 0

    def values(self, times):
        return times.local.hour + self.plus


class FromFile(SeriesRule):
    path: Path

    def values(self, times):
        return np.full(times.count, float(self.path.read_text()))


class Clockwork(Component):
    type: Literal["clockwork"] = "clockwork"
    node: NodeName = "power"
    file: FileName | None = None
    error: float = 0

    def lower(self, name, context):
        rule = FromFile(path=context.path(self.file)) if self.file else LocalHour()
        expected = None
        if self.error:
            expected = context.add_series(f"{name}.expected", LocalHour(plus=self.error), "power")
        kw = context.add_series(f"{name}.kw", rule, "power", forecast=expected)
        return [Demand(name=name, node=self.node, demand_kw=kw)]


@pytest.fixture(autouse=True)
def _registered(own_types):
    register(Clockwork)


def devices(**keys):
    return {"grid": grid(), "lamp": {"type": "clockwork"} | keys}


def test_a_rule_follows_daylight_saving_and_goes_on_past_the_episodes():
    env = make_env(devices(), start=SPRING, timezone="Europe/Berlin")
    assert env.view().forecast["lamp.kw"][[0, 1, 24, 47]].tolist() == [1, 3, 2, 1]
    assert play(env, {}, {}, {})["grid.import_kw"].tolist() == [1, 3, 4]


@pytest.mark.parametrize(
    ("keys", "offset_h", "first_hour"),
    [
        ({"timezone": "Australia/Sydney"}, 10, 11),
        ({"timezone": "Europe/Dublin"}, 0, 0),
        ({"timezone": "Europe/Lisbon", "utc_offset_h": 1}, 1, 0),
        ({"utc_offset_h": -8}, -8, 16),
    ],
)
def test_standard_time_and_local_time_default_to_each_other(keys, offset_h, first_hour):
    env = make_env(devices(), **keys)
    assert env.scenario.file.utc_offset_h == offset_h
    assert env.view().forecast["lamp.kw"][0] == first_hour


def test_controllers_see_the_stated_forecast():
    env = make_env(devices(error=5))
    assert env.view().forecast["lamp.kw"][0] == 5
    assert play(env, {})["grid.import_kw"][0] == 0


def test_equal_series_are_kept_once_and_a_scenario_pickles():
    scenario = make_scenario(devices() | {"other": {"type": "clockwork"}})
    assert scenario.series_names == ["lamp.kw"]
    assert pickle.loads(pickle.dumps(scenario)).series_names == ["lamp.kw"]


def test_the_hash_covers_what_a_file_holds_and_not_its_name(tmp_path):
    def fingerprint(name, text):
        (tmp_path / name).write_text(text)
        return open_site(make_scenario(devices(file=tmp_path / name))).fingerprint

    assert fingerprint("a", "1") == fingerprint("b", "1") != fingerprint("a", "2")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"timezone": "Los Angeles"}, "timezone: .*America/Los_Angeles"),
        ({"observed_leads_h": {"lamp.kwh": [0]}}, "no series 'lamp.kwh'.*'lamp.kw'"),
    ],
)
def test_slips_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        make_scenario(devices(), **keys)
