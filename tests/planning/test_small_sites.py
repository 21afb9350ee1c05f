"""A sample of the sites of `benchmarks/baselines.py`."""

from pathlib import Path


def test_the_baselines_are_right_on_random_sites(monkeypatch):
    """The last four cycle a unit against a store, which is hard for the rules and for the bound."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from baselines import trial

    trials = [trial(seed) for seed in (*range(6), 37, 38, 50, 146)]
    faults = [fault for each in trials for fault in each.faults()]
    # The MPC may miss 98% of the gain on one site in twenty. So small a sample can hold two such,
    # and which they are varies with the version of HiGHS.
    assert faults == ["the MPC gets under 98%"] * min(len(faults), 2)
    assert all(each.mpc - each.oracle <= 0.1 * each.gain + each.rounding for each in trials)
