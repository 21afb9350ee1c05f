"""Steps so long that a day's blocks would reach beyond the forecasts."""

import pytest

from chargers import outcome
from sites import grid, load, storage


@pytest.mark.parametrize("controller", ["heuristic", "mpc"])
@pytest.mark.parametrize(("step_h", "steps"), [(2, 28), (6, 12), (24, 4)])
def test_a_battery_serves_each_dear_step_from_the_cheap_one_before(controller, step_h, steps):
    battery = storage(capacity_kwh=step_h, initial_kwh=0)
    devices = {"grid": grid("price", max_export_kw=0), "home": load(1), "battery": battery}
    result = outcome(controller, devices, steps=steps, step_h=step_h, series={"price": [0.1, 0.4]})
    assert result.cost == pytest.approx(0.1 * steps * step_h, abs=1e-3)
