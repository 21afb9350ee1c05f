"""Valid but unusual uses."""

import numpy as np
import pytest

from mem_env import InputError, MicrogridVectorEnv
from sites import check, converter, grid, load, make_env, make_scenario, play


def test_balancers_that_feed_each_other_converge():
    """CHP output x and pump heat h: x = 50 + h/3 and x + h = 100, so x = 62.5."""
    devices = {
        "chp": converter([0, 500], {"power": [0, 200], "heat": [0, 200]}),
        "pump": converter([0, 100], {"heat": [0, 300]}, "power"),
        "homes": load(50),
        "taps": load(100, "heat"),
    }
    nodes = {"power": {"balancers": ["chp"]}, "heat": {"balancers": ["pump"]}}
    ledger = play(make_env(devices, nodes=nodes), {})
    check(ledger, {"chp.output_kw": 62.5, "pump.output_kw": 37.5, "unserved_kwh": 0})


def test_a_reset_mask_may_choose_nothing():
    batch = MicrogridVectorEnv("district-heat", num_envs=3)
    before, _ = batch.reset(seed=0)
    after, _ = batch.reset(options={"reset_mask": np.zeros(3, bool)})
    np.testing.assert_array_equal(before, after)


def test_an_imagined_run_ends():
    view = make_env({"grid": grid(), "homes": load(10)}).view()
    imagined = view.imagine(1)
    assert imagined.step([]) == pytest.approx(1)
    with pytest.raises(InputError, match="All steps of this simulation"):
        imagined.step([])
    with pytest.raises(InputError, match="1 step or more"):
        view.imagine(0)


def test_a_tank_that_cannot_shed_what_it_gains_is_refused():
    shell = {"capacitance_kwh_per_c": 1, "resistance_c_per_kw": 1, "temperature_c": [5, 12]}
    tank = {"type": "tank", "node": "heat", "max_charge_kw": 3, "max_discharge_kw": 3} | shell
    with pytest.raises(InputError, match="max_discharge_kw: cannot keep the tank under 12"):
        make_scenario({"tank": tank})
