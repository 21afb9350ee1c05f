import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import mem_bench
from mem_bench.execution.cases import Recipe, open_case
from mem_bench.execution.episode import replay, run_episode
from mem_bench.results.records import EpisodeRecord, hash_actions, read_actions, write_episode
from mem_env import InputError, InputWarning, load_scenario

BATTERY_OPTIMUM = 95.2843


@pytest.fixture(scope="module")
def community():
    return open_case(Recipe("community", length="2d")).site


def test_the_oracle_scores_one_at_the_reference_optimum(desk):
    result = mem_bench.evaluate("oracle", "battery.toml")
    assert result.score == pytest.approx(1, abs=1e-4)
    assert [result.summary.cost, result.summary.bound] == pytest.approx([BATTERY_OPTIMUM] * 2, 1e-5)


def test_an_idle_battery_costs_what_the_data_says(desk):
    data = pd.read_csv("battery.csv")
    price, net = data.price / 1000, data.demand - 200 * data.sun
    metered = net.clip(-60, 150)
    expected = (price * metered + 0.02 * metered.clip(lower=0) + 10 * (net - metered).clip(0)).sum()
    expected += (metered - net).clip(0).sum() + 0.06 * 50 * (1 - 0.999**48)
    result = mem_bench.evaluate("mine:Idle", "battery.toml")
    assert result.episodes.cost.item() == pytest.approx(expected)


def test_a_function_in_the_default_action_space_costs_what_it_does_in_gymnasium(community):
    env = gym.make("mem_env/Community-v0", split="test", overrides={"episodes.length": "2d"})
    size = env.action_space.shape[0]

    def policy(observation):
        return np.sin(observation[:size])

    observation, cost, is_over = env.reset(options={"episode": 3})[0], 0.0, False
    while not is_over:
        observation, _, _, is_over, info = env.step(policy(observation))
        cost += info["cost"]
    outcome = run_episode(community, policy, 3)
    assert size == community.scenario.actions.setpoint_count < outcome.actions.shape[1]
    assert outcome.cost == pytest.approx(cost, rel=1e-12)
    assert outcome.ledger.filter(regex=r"^cost\.").to_numpy().sum() == pytest.approx(cost)
    assert outcome.ledger.index[0] == env.unwrapped.episodes[3].start


def test_bids_are_stored_at_the_gates_only_and_still_replay(community, tmp_path):
    outcome, episode = run_episode(community, "random", 0), community.timeline.episodes("test")[0]
    figures = {"start": episode.start, "key": episode.key}
    figures |= {"cost": outcome.cost, "totals": outcome.totals}
    record = EpisodeRecord(**figures, actions_sha256=hash_actions(outcome.actions))
    write_episode(tmp_path / "0.json", record, outcome.actions, community.scenario)
    with np.load(tmp_path / "0.npz") as archive:
        assert archive["bid_steps"].tolist() == [24, 72]  # Noon, in half-hour steps.
    actions = read_actions(tmp_path / "0.json", record)
    assert replay(community, actions, 0).cost == outcome.cost
    actions[:, community.scenario.actions.setpoint_count :] = 0
    assert replay(community, actions, 0).cost != outcome.cost


def test_lead_over_another_evaluation(desk):
    oracle, idle = (
        mem_bench.evaluate(each, "battery.toml", length="12h") for each in ("oracle", "mine:Idle")
    )
    lead, low, high = oracle.lead_over(idle)
    assert lead == pytest.approx(oracle.score - idle.score)
    assert 0 < low < lead < high
    with pytest.raises(InputError, match="same scenario and episodes"):
        oracle.lead_over(mem_bench.evaluate("heuristic", "battery.toml"))


def test_a_failing_function_warns_and_gets_no_score(desk):
    with pytest.warns(InputWarning, match="ZeroDivisionError"):
        result = mem_bench.evaluate(lambda observation: 1 / 0, "battery.toml")
    assert np.isnan([result.score, result.summary.cost]).all()


def test_only_the_oracle_is_told_the_future(desk):
    assert mem_bench.evaluate("mine:Peeking", "battery.toml").episodes.status.item() == "ok"


def test_a_function_can_enter_a_folder_that_verifies(desk, cli):
    mem_bench.evaluate(lambda observation: [0, 0], "battery.toml", out="out", name="zeros")
    assert pd.read_csv("out/results.csv").controller.tolist() == ["zeros"]
    assert cli("verify", "out")[0] == 0


@pytest.mark.parametrize(
    ("controller", "settings", "message"),
    [
        (3, {}, "is no controller"),
        (dict, {}, "Give an instance"),
        (abs, {"name": "heuristic"}, "belongs to a baseline"),
        ("heuristic", {"episodes": 0}, "from 1 up"),
        ("heuristic", {"timeout_s": 0}, "above 0"),
        ("heuristic", {"split": "tests"}, "Did you mean 'test'"),
    ],
)
def test_wrong_arguments_are_refused(desk, controller, settings, message):
    with pytest.raises(InputError, match=message):
        mem_bench.evaluate(controller, "battery.toml", **settings)


def test_a_folder_needs_a_scenario_that_can_be_built_again(desk):
    with pytest.raises(InputError, match="as a name or a file"):
        mem_bench.evaluate("heuristic", load_scenario("battery.toml"), out="out")


def test_a_year_runs_over_all_data_with_the_usual_observation_scales():
    with pytest.warns(InputWarning, match="overlap the training data"):
        year = open_case(Recipe("grid30", length="360d"))
    assert year.site.scenario.episode_steps == 360 * 24
    assert len(year.episodes) == 1
    assert year.site.observations == open_case(Recipe("grid30")).site.observations


def test_a_length_beyond_the_data_is_cut_to_it_and_said(desk):
    with pytest.warns(InputWarning, match="only 2 days"):
        assert open_case(Recipe("battery.toml", length="365d")).site.scenario.episode_steps == 48
