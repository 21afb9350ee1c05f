"""A sample of the sites of `benchmarks/baselines.py`."""

from pathlib import Path


def test_the_baselines_are_right_on_random_sites(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from baselines import trial

    faults = [fault for seed in range(20) for fault in trial(seed).faults()]
    # The MPC is to get 98% of the gain on 95% of the sites.
    assert faults in ([], ["the MPC gets under 98%"])
