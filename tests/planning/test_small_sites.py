"""A sample of the sites of `benchmarks/baselines.py`."""

from pathlib import Path

import pytest


@pytest.mark.parametrize("seed", range(16))
def test_the_baselines_are_right_on_a_random_site(seed, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from baselines import trial

    assert trial(seed).faults() == []
