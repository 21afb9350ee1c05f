"""The Gymnasium contract, and the faults that users of similar environments report."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from mem_env import ENV_IDS, InputError, MicrogridEnv
from sites import building, converter, grid, load, make_env, make_scenario, play, renewable, storage


def actions_for(env, steps, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (steps, len(env.actions))).astype(np.float32)


def trace(env, actions):
    """Observations and rewards, across resets."""
    rows = []
    for action in actions:
        observation, reward, _, truncated, _ = env.step(action)
        rows.append(np.r_[env.reset()[0] if truncated else observation, reward])
    return np.array(rows)


def started(site, seed=0, **settings):
    env = MicrogridEnv(site, **settings)
    env.reset(seed=seed)
    return env


@pytest.mark.parametrize("env_id", [*ENV_IDS.values(), "mem_env/Custom-v0"])
def test_gymnasium_finds_nothing_to_warn_of(env_id, request):
    own = request.config.rootpath / "tests/reference/house.toml"
    env = gym.make(env_id, **({"scenario": own} if "Custom" in env_id else {}))
    check_env(env.unwrapped)
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[0] in env.observation_space


def test_every_entry_has_a_name_and_a_unit(site):
    env = MicrogridEnv(site)
    for entries, space in (
        (env.actions, env.action_space),
        (env.observations, env.observation_space),
    ):
        assert len({entry.name for entry in entries if entry.unit}) == space.shape[0]


def test_setpoints_and_actions_convert_both_ways(site):
    actions = site.scenario.actions
    batch = actions_for(site.scenario, 5)
    np.testing.assert_allclose(
        actions.from_setpoints(actions.to_setpoints(batch)), batch, atol=1e-6
    )
    with pytest.raises(InputError, match=f"Did you mean '{actions.names[0]}'"):
        actions.from_setpoints({actions.names[0] + "x": 1})


def test_one_seed_gives_one_episode_and_no_state_survives_reset(site):
    fresh, used = started(site, 7), started(site, 1)
    trace(used, actions_for(used, 61, seed=5))
    first = used.reset(seed=7)[0]
    assert np.array_equal(first, fresh.view().observation)
    assert used.ledger() == fresh.ledger()
    actions = actions_for(fresh, 400)
    assert np.array_equal(trace(fresh, actions), trace(used, actions))


def test_two_seeds_give_two_episodes(site):
    env = MicrogridEnv(site, split="test")
    assert len({env.reset(seed=seed)[0].tobytes() for seed in range(100)}) == 100


def test_fixed_episodes_do_not_depend_on_the_seed_and_span_the_seasons(site):
    env = MicrogridEnv(site, split="test")
    first, second = (env.reset(seed=seed, options={"episode": 2})[0] for seed in (1, 2))
    assert np.array_equal(first, second)
    assert env.view().time == env.episodes[2].start
    assert len({episode.start.month % 12 // 3 for episode in env.episodes[:8]}) == 4
    with pytest.raises(InputError, match="has episodes 0 to"):
        env.reset(options={"episode": len(env.episodes)})


def test_no_training_episode_touches_a_held_out_one(site):
    train = np.array([each.start.timestamp() for each in site.timeline.episodes("train")])
    for split in ("validation", "test"):
        for episode in site.timeline.episodes(split):
            apart = abs(train - episode.start.timestamp()).min()
            assert apart >= site.scenario.episodes.length.total_seconds()


def test_weather_errors_calls_and_faults_do_not_depend_on_the_actions(site):
    outage = {"mean_time_between_h": 10, "mean_duration_h": 3}
    unit = next(name for name, d in site.scenario.file.devices.items() if d.type == "converter")
    whole = {f"groups.{name}.split": 1 for name in site.scenario.file.groups}
    changes = {f"devices.{unit}.outage": outage, "episodes.length": "7d"}
    first = started(site, overrides=changes | whole)
    second, failures = copy.deepcopy(first), 0
    for a, b in zip(actions_for(first, 100, 1), actions_for(first, 100, 2), strict=True):
        first.step(a), second.step(b)
        one, other = first.view(), second.view()
        assert all(
            np.array_equal(one.forecast[name], other.forecast[name]) for name in one.forecast
        )
        assert one.called_kw == other.called_kw
        assert one.state[f"{unit}.available"] == other.state[f"{unit}.available"]
        failures += not one.state[f"{unit}.available"]
    assert failures


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_its_random_events_and_goes_its_own_way(site, clone):
    env, actions = started(site), actions_for(site.scenario, 400)
    trace(env, actions[:30])
    twin = clone(env)
    assert np.array_equal(trace(twin, actions), trace(env, actions))


def test_a_saved_state_replays_in_this_or_another_environment(site):
    env, actions = started(site), actions_for(site.scenario, 400)
    observation = trace(env, actions[:30])[-1, :-1]
    saved = pickle.loads(pickle.dumps(env.save_state()))
    expected = trace(env, actions)
    for each in env, MicrogridEnv(site):
        assert np.array_equal(each.restore_state(saved), observation)
        assert np.array_equal(trace(each, actions), expected)


def test_a_state_from_another_scenario_is_refused():
    saved = make_env({"grid": grid(0.1), "store": storage()}).save_state()
    with pytest.raises(InputError, match="another scenario"):
        make_env({"grid": grid(0.2), "store": storage()}).restore_state(saved)


def test_a_bad_action_raises_and_changes_nothing(site):
    env, actions = started(site), actions_for(site.scenario, 5)
    twin, good = copy.deepcopy(env), actions[0]
    for value in np.nan, np.inf:
        with pytest.raises(ValueError, match=env.actions.names[-1]):
            env.step(np.r_[good[:-1], value])
    for misshapen in good[:-1], good[None], 0.5:
        with pytest.raises(ValueError, match="shape"):
            env.step(misshapen)
    assert np.array_equal(trace(env, actions), trace(twin, actions))


def test_stepping_needs_a_running_episode():
    env = make_env({"store": storage()}, steps=1)
    assert env.step([0.0])[2:4] == (False, True)
    for each in env, MicrogridEnv(env.scenario):
        with pytest.raises(gym.error.ResetNeeded):
            each.step([0.0])


def test_an_action_takes_effect_in_its_own_step(site):
    """Without balancers, nothing else can move a store."""
    scenario = site.scenario
    overrides = {f"nodes.{name}.balancers": [] for name in scenario.file.nodes}
    env = started(site, overrides=overrides)
    for name, store in scenario.devices.items():
        if store.type in ("storage", "tank"):
            env.reset(seed=0)
            power = 0.1 * store.max_charge_kw * store.count
            ledger = play(env, {f"{name}.charge_kw": power}, {})
            assert ledger[f"{name}.charge_kw"].tolist() == pytest.approx(
                [power, 0], abs=1e-6 * power
            )


def test_returned_arrays_are_not_overwritten_by_later_steps(site):
    env = started(site)
    view, observation = env.view(), env.step(actions_for(env, 1)[0])[0]
    kept = observation.copy()
    trace(env, actions_for(env, 3))
    assert np.array_equal(observation, kept)
    assert view.step == 0


def test_totals_do_not_change_with_the_step_length():
    devices = {
        "grid": grid(import_fee=0.02, carbon_kg_per_kwh=0.3),
        "homes": load(30),
        "pv": renewable(20, curtailment_cost=0.01),
        "store": storage(
            charge_efficiency=0.9, loss_kw=0.1, throughput_cost=0.01, value_per_kwh=0.1
        ),
        "chp": converter(
            [10, 50], {"heat": [5, 25], "power": [3, 15]}, start_cost=2, running_cost_per_h=1
        ),
        "house": building(value_per_kwh=0.03, comfort_c=[0, 50]),
    }
    reserve = {"price": 0.01, "max_kw": 60, "default_kw": 50, "calls_per_day": 0}
    reserve |= {"shortfall_cost": 0.1, "undelivered_cost": 1}
    market = {"grid": "grid", "day_ahead": {}, "reserve": reserve}
    plan = {"pv.share": 0.5, "store.charge_kw": 2, "chp.output_kw": 10, "house.heat_kw": 6}
    totals = []
    for per_hour in 1, 4:
        env = make_env(devices, steps=12 * per_hour, step_h=1 / per_hour, market=market)
        ledger = play(env, *[plan] * 12 * per_hour)
        totals.append(ledger.filter(regex=r"^(cost|co2|\w+_kwh)").sum().to_dict())
    assert totals[1] == pytest.approx(totals[0], rel=1e-9)


def test_shipped_totals_hardly_change_with_the_step_length(site):
    """At steady mid-range set-points. Units that are switched every step do depend on it."""
    totals, step = [], site.scenario.step
    for each in step, step / 2:
        overrides = {"step": each, "episodes.length": "2d", "perfect_forecasts": True}
        overrides |= {"market.reserve.default_kw": 0} if site.scenario.reserve else {}
        env = MicrogridEnv(site, split="test", overrides=overrides)
        env.reset(options={"episode": 0})
        action = np.zeros(len(env.actions))
        steps = range(env.scenario.episode_steps)
        totals.append(sum(env.step(action)[-1]["cost"] for _ in steps))
    assert totals[1] == pytest.approx(totals[0], rel=0.03)


def test_nothing_grows_as_the_episode_goes_on(site):
    """The kernel cannot allocate, so all that a step could slow down with is in the pickle."""
    env, actions = started(site), actions_for(site.scenario, site.scenario.episode_steps)
    trace(env, actions[:1])
    size, saved = len(pickle.dumps(env)), env.save_state()
    trace(env, actions[2:])
    assert len(pickle.dumps(env)) == pytest.approx(size, abs=16)
    longer = started(site, split="test", overrides={"episodes.length": "1d"}).save_state()
    assert longer.snapshot.state.shape == saved.snapshot.state.shape


def test_the_ledger_comes_with_the_step_on_request(site):
    env = started(site, ledger=True)
    assert env.step(actions_for(env, 1)[0])[-1]["ledger"] == env.ledger()


def test_rendering_shows_every_device_and_follows_the_state(site):
    env, drawn = started(site, render_mode="ansi"), started(site, render_mode="rgb_array")
    before = drawn.render()
    for each in env, drawn:
        trace(each, actions_for(env, 3))
    assert all(
        name in env.render() for name in env.scenario.file.devices if name in env.scenario.devices
    )
    after = drawn.render()
    assert (after.shape, after.dtype) == (before.shape, np.uint8)
    assert not np.array_equal(before, after)


def test_rendering_sums_the_parts_of_a_group():
    devices = {"store": storage(group="homes"), "lamps": load(2, group="homes"), "grid": grid()}
    scenario = make_scenario(devices, groups={"homes": {"count": 90, "split": 90}})
    env = started(scenario, render_mode="ansi")
    play(env, {})
    lines = [line.split() for line in env.render().splitlines()]
    assert ["lamps", "-180.0"] in lines
    assert ["store", "4,500", "of", "9,000", "kWh"] in lines
