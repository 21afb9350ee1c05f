"""The `-v0` environments do what they did in the release."""

import gzip
import json

import numpy as np
import pytest

from release import rollouts

CASES = rollouts.cases()
RELEASED = json.loads(gzip.decompress((rollouts.FROZEN / "expected.json.gz").read_bytes()))


def test_every_frozen_case_is_still_played():
    assert {key.split()[0] for key in RELEASED} == set(CASES)


@pytest.mark.parametrize("key", RELEASED)
def test_environment_is_as_released(key):
    name, bids, kind = key.split()
    env_id, arguments = CASES[name]
    found = rollouts.KINDS[kind](env_id, arguments | {"bids": bids})
    released = RELEASED[key]
    assert found["exact"] == released["exact"]
    for what, values in released["float64"].items():
        # A cost near zero may be the sum of large items.
        least = 1e-9 * np.abs(values).mean()
        np.testing.assert_allclose(found["float64"][what], values, 1e-9, least, err_msg=what)
    for what, values in released["float32"].items():
        np.testing.assert_allclose(found["float32"][what], values, 2.5e-7, 2.5e-7, err_msg=what)
    # The ledger may gain keys.
    ledger = {key: found["ledger"].get(key) for key in released["ledger"]}
    assert ledger == pytest.approx(released["ledger"], rel=1e-9, abs=1e-8)
