"""The `-v0` environments give what they gave when they were released."""

import gzip
import json

import gymnasium as gym
import numpy as np
import pytest

from release.fingerprints import SITES, cases, fingerprint, in_parts, waves

FROZEN = json.loads(gzip.decompress((SITES.parent / "fingerprints.json.gz").read_bytes()))


def test_every_frozen_case_is_checked():
    assert cases().keys() == FROZEN.keys()


@pytest.mark.parametrize("name", FROZEN)
def test_spaces_observations_and_costs_are_as_released(name):
    found = fingerprint(*cases()[name])
    frozen = FROZEN[name]
    for space in ("actions", "observations"):
        assert [each[:2] for each in found[space]] == [each[:2] for each in frozen[space]]
        ranges = [pytest.approx(each[2:], rel=1e-9) for each in frozen[space]]
        assert [each[2:] for each in found[space]] == ranges
    assert found["costs"] == pytest.approx(frozen["costs"], rel=1e-9)
    assert found["reward"] == pytest.approx(frozen["reward"], rel=1e-9)
    assert found["observed"] == pytest.approx(frozen["observed"], rel=1e-9)
    ledger = {key: found["ledger"][key] for key in frozen["ledger"]}
    assert ledger == pytest.approx(frozen["ledger"], rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("name", ["community, agent", "feeder, baseline", "mixed-3, agent"])
def test_the_batch_costs_what_was_released(name):
    env_id, arguments = cases()[name]
    batch = gym.make_vec(env_id, num_envs=9, **arguments)
    batch.reset(seed=[7] * 9)
    actions = waves(batch.scenario.episode_steps, len(batch.actions))
    costs = [batch.step(np.tile(action, (9, 1)))[-1]["cost"][8] for action in actions]
    assert in_parts(costs) == pytest.approx(FROZEN[name]["costs"], rel=1e-9)
