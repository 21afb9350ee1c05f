"""Episodes that are months of local time."""

from datetime import datetime

import numpy as np
import pytest

from mem_env import InputError, MicrogridEnv, MicrogridVectorEnv, load_scenario
from sites import grid, load, storage

CHARGES = {
    "demand_charges": [{"cost_per_kw": 10}],
    "fixed_charges": [{"cost": 7, "period": "month"}],
}


def scenario(first="2024-02-01T00:00+01:00", end="2024-05-10T00:00+02:00", step="1h", **keys):
    dates = [datetime.fromisoformat(each) for each in (first, end)]
    return load_scenario(
        {
            "format": 1,
            "name": "shop",
            "step": step,
            "timezone": "Europe/Berlin",
            "episodes": {
                "length": "month",
                "test": dates,
            },
            "nodes": {"power": {"carrier": "electricity"}},
            "devices": {"grid": grid(**CHARGES, **keys), "shop": load(2), "it": storage()},
        }
    )


def bill(env, episode):
    env.reset(options={"episode": episode})
    costs = [env.step(np.zeros(1))[-1]["cost"] for _ in range(env.scenario.episode_steps)]
    return len(costs), pytest.approx(sum(costs))


def test_each_episode_pays_one_months_bill():
    env = MicrogridEnv(scenario())
    # A leap February, March without the hour that the clocks skip, and April.
    expected = [(hours, 0.2 * hours + 20 + 7) for hours in (29 * 24, 31 * 24 - 1, 30 * 24)]
    assert len(env.episodes) == 3
    assert [bill(env, episode) for episode in range(3)] == expected


def test_months_begin_on_the_day_of_their_range():
    env = MicrogridEnv(scenario("2024-10-15T00:00+02:00", "2024-11-15T00:00+01:00", billing_day=15))
    assert bill(env, 0) == (745, 0.2 * 745 + 20 + 7)


def test_each_environment_of_a_batch_ends_with_its_own_month():
    batch = MicrogridVectorEnv(scenario(), num_envs=3)
    batch.reset(seed=0, options={"episode": [0, 1, 2]})
    assert batch.view().steps_left.tolist() == [696, 743, 720]
    truncated = np.array([batch.step(np.zeros((3, 1)))[3] for _ in range(744)])
    assert np.argwhere(truncated).tolist() == [[695, 0], [719, 2], [742, 1]]


def test_ranges_and_steps_that_fit_no_month_are_refused():
    with pytest.raises(InputError, match=r"episodes\.length: no range holds a whole month"):
        MicrogridEnv(scenario(end="2024-02-29T00:00+01:00"))
    with pytest.raises(InputError, match="step: must divide the change of the clocks"):
        MicrogridEnv(scenario(step="2h"))
