"""A user's program against the first release: every public name, documented setting and flag.

Run it in an empty folder. It must pass unchanged on that release and on every later one.
"""

import contextlib
import copy
import io
import os
import pickle
import shutil
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
from stable_baselines3 import PPO

import mem_bench
import mem_env
from mem_bench import Evaluation, evaluate
from mem_bench.cli import main
from mem_controllers import Controller, make_controller
from mem_controllers.forecasters import FORECASTERS, Forecasting, make_forecaster
from mem_env import (
    ENV_IDS,
    InputError,
    InputWarning,
    MicrogridEnv,
    MicrogridVectorEnv,
    Scenario,
    View,
    load_scenario,
    read_series,
)
from mem_env.sb3 import BatchVecEnv
from mem_env.wrappers import (
    CorrectController,
    CorrectControllerBatch,
    DiscretizeActions,
    KeepComfort,
    KeepComfortBatch,
    NameObservations,
    ReportConstraintCost,
)
from mem_env.wrappers.multiagent import SplitIntoAgents

HERE = Path(__file__).parent
HOUSE = "house.toml"


def environments():
    assert ENV_IDS["community"] == "mem_env/Community-v0"
    env = gym.make(
        "mem_env/Community-v0",
        split="validation",
        variant="type-3",
        overrides={"devices.battery.max_charge_kw": 40, "episodes.length": "48h"},
        bids="agent",
        ledger=True,
        render_mode="ansi",
    )
    site = env.unwrapped
    assert isinstance(site, MicrogridEnv)
    assert site.split == "validation"
    env.reset(options={"episode": 1})
    action = site.actions.from_setpoints({"cchp.output_kw": 300, "battery.charge_kw": 20})
    assert abs(site.actions.to_setpoints(action)["battery.charge_kw"] - 20) < 1e-4
    saved = site.save_state()
    observation, reward, _, _, info = env.step(action)
    assert reward == -info["cost"] / site.reward_scale
    assert info["ledger"] == site.ledger()
    assert abs(site.ledger()["flow.battery.power"] + 20) < 1e-4
    assert np.array_equal(observation, site.observation)
    assert "battery" in env.render()
    assert site.observations[0].name == "clock.day_sin"
    for twin in (copy.deepcopy(site), pickle.loads(pickle.dumps(site)), site):
        twin.restore_state(saved)
        assert twin.step(action)[1] == reward
    picture = gym.make("mem_env/Custom-v0", scenario=HOUSE, render_mode="rgb_array")
    picture.reset(seed=0)
    assert picture.render().ndim == 3
    return site


def views(site):
    view, scenario = site.view(), site.scenario
    assert isinstance(view, View)
    assert isinstance(scenario, Scenario)
    battery = scenario.devices["battery"]
    assert (battery.type, battery.count, battery.max_charge_kw + 1) == ("storage", 1, 41)
    assert battery.capacity_kwh * battery.charge_efficiency > 0
    assert scenario.devices["grid"].max_import_kw > 0
    assert scenario.devices["cchp"].input_kw[-1] > 0
    assert scenario.nodes["power"].carrier == "electricity"
    assert scenario.fuels["gas"].carbon_kg_per_kwh > 0
    assert scenario.market.day_ahead.gate_hour == 12
    assert (scenario.lines, scenario.step_h, len(scenario.actions)) == ({}, 0.5, 45)
    assert (view.step, view.step_of_day, view.steps_left) == (1, 1, 95)
    assert view.time == view.history("price").index[-1] + pd.Timedelta("30min")
    assert np.array_equal(view.expected(scenario.devices["grid"].price), view.forecast["price"])
    assert view.state["cchp.available"] == 1
    assert view.state["cchp.locked_steps"] >= 0
    assert view.state["cchp.starts_today"] >= 0
    assert len(view.nominated_kw) == len(view.offered_kw) == 96
    assert not view.at_gate
    assert view.called_kw >= 0
    assert len(view.bids(nominations_kw=np.zeros(24), reserve_kw=10)) == 25
    imagined = view.imagine(steps=2)
    assert np.isfinite(imagined.step(scenario.actions.from_setpoints({})))
    assert imagined.view().observation.shape == imagined.observation.shape == view.observation.shape
    forecasting = Forecasting("naive", "price")
    forecasting.reset(scenario)
    assert forecasting.apply(view).forecast["price"].shape == (96,)
    assert len(FORECASTERS) >= 13
    forecaster = make_forecaster("median")
    forecaster.fit(view.history("price"), 4)
    assert len(forecaster.predict(view.history("price"), 4)) == 4


def batches_and_wrappers():
    arguments = {"scenario": HOUSE, "num_envs": 3}
    batch = gym.make_vec("mem_env/Custom-v0", threads=2, autoreset_mode="SameStep", **arguments)
    assert isinstance(batch, MicrogridVectorEnv)
    batch.reset(seed=0, options={"episode": 0})
    saved = batch.save_state()
    rewards = batch.step(np.zeros(batch.action_space.shape))[1]
    assert batch.view().steps_left.tolist() == [batch.view(0).steps_left] * 3
    batch.restore_state(saved)
    assert np.array_equal(batch.step(np.zeros(batch.action_space.shape))[1], rewards)
    assert len(batch.ledger()["cost.energy"]) == 3
    heuristic = make_controller("heuristic")
    for wrapped in (
        CorrectControllerBatch(MicrogridVectorEnv(**arguments), controller=heuristic, scale=0.3),
        KeepComfortBatch(MicrogridVectorEnv(**arguments), margin_c=0.1),
    ):
        envs = BatchVecEnv(envs=wrapped)
        envs.reset()
        assert "cost" in envs.step(np.zeros(wrapped.action_space.shape))[3][0]
    assert heuristic.operate(batch.view()).shape == batch.action_space.shape

    def house():
        return gym.make("mem_env/Custom-v0", scenario=load_scenario(HOUSE))

    entry = house().unwrapped.actions.names[0]
    corrected = CorrectController(env=house(), controller=make_controller("heuristic"), scale=0.3)
    assert isinstance(corrected, CorrectController)
    for env in (
        corrected,
        KeepComfort(house(), margin_c=0.1),
        DiscretizeActions(house(), levels={entry: 3}, joint=True),
        NameObservations(house(), separator="."),
        ReportConstraintCost(house(), weights={"cost.discomfort": 1}, remove_from_reward=True),
    ):
        env.reset(seed=0)
        observation, *_, info = env.step(env.action_space.sample())
        assert env.observation_space.contains(observation)
    assert "constraint_cost" in info
    game = SplitIntoAgents(house(), by="device", local=True)
    game.reset(seed=0)
    game.step({agent: game.action_space(agent).sample() for agent in game.agents})
    assert game.action_names.keys() == game.observation_names.keys()
    assert game.state().ndim == 1


class Idle(Controller):
    def act(self, view):
        return {}


def controllers():
    mpc = {
        "horizon_h": 6,
        "discount": 0.99,
        "gap": 0.01,
        "time_limit_s": 20,
        "whole_h": 2,
        "caution": 0.5,
        "constant_efficiency": True,
    }
    made = [
        make_controller("random", seed=1),
        make_controller("heuristic@rule=merit-order"),
        make_controller("mpc", commit_h=3, forecaster="naive", forecast_series="price", **mpc),
        make_controller("mpc", exact=True, **mpc),
        make_controller("mpc", solver="highs", solver_options={"mip_rel_gap": 0.01}, **mpc),
        make_controller("day-ahead", **mpc),
        make_controller("heat-first", **mpc),
        make_controller("stochastic-mpc", futures=2, samples=4, seed=1, **mpc),
        "oracle@gap=0.01@time_limit_s=20@node_limit=10@window_h=48",
        Idle(),
    ]
    for controller in made:
        result = evaluate(controller, HOUSE, 1, length="3h", split="test")
        assert isinstance(result, Evaluation)
        assert result.episodes.cost[0] >= result.episodes.bound[0] - 1e-3, controller
        assert result.episodes.fallbacks[0] == 0, controller
    assert (made[2].whole_h, made[2].caution, made[7].futures) == (2, 0.5, 2)
    for name in ("policy.npz@by_name=true", "correction.npz"):
        assert np.isfinite(short(name).summary.cost)
    settings = "@normalize=false@nominate=true@keeps_comfort=true@algorithm=stable_baselines3:PPO"
    for name in ("ppo", "imitation", "heuristic@rule=three-step", f"model.zip{settings}"):
        assert np.isfinite(short(name).summary.cost)
    assert np.isfinite(short("sac", "community").summary.cost)
    env = CorrectController(gym.make("mem_env/DistrictHeat-v0"), make_controller("heuristic"))
    PPO("MlpPolicy", env, n_steps=64).save("corrector.zip")
    assert np.isfinite(short("corrector.zip@corrects=heuristic@scale=0.1").summary.cost)
    mine = mem_bench.evaluate(
        lambda observation: np.zeros(5),
        "district-heat",
        episodes=2,
        variant=None,
        overrides={"description": "Mine"},
        length="3h",
        jobs=1,
        scheduler=None,
        timeout_s=600,
        out="mine",
        name="half",
        overwrite=True,
    )
    assert mine.lead_over(mine)[0] == 0 or np.isnan(mine.score)
    assert len(mine.interval) == 2


def short(controller, scenario="district-heat"):
    return evaluate(controller, scenario, 1, length="3h")


def files():
    times = pd.date_range("2024-01-01", periods=48, freq="h", name="Time")
    pd.DataFrame({"Load": 5.0}, times).to_csv("meter.csv")
    assert read_series("meter.csv", column="Load", timezone="Europe/Berlin").sum() == 240
    assert issubclass(InputWarning, UserWarning)
    try:
        load_scenario("comunity")
    except InputError as error:
        message = str(error)
    assert "community" in message


def bench(line):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        try:
            main(line.split())
        except SystemExit as stop:
            assert not stop.code, (line, printed.getvalue())  # noqa: PT017
    return printed.getvalue()


def commands():
    changed = "--variant chp-and-trade --set description=Mine"
    site = f"--scenario district-heat {changed}"
    assert "community" in bench("list")
    assert "Actions" in bench(f"describe district-heat {changed}")
    assert "Load" in bench("inspect meter.csv --timezone UTC --set decimal=.")
    bench("new copy --from district-heat")
    bench(f"check district-heat {changed} --picture flows.html")
    assert "--strict" in bench("check --help")
    bench("schema --out schema")
    bench(
        f"run {site} --controllers heuristic,mpc@horizon_h=3 --episodes 2 --out a"
        " --split validation --length 3h --jobs 1 --timeout 600 --overwrite"
    )
    assert "--scheduler" in bench("run --help")
    assert "verified" in bench("verify a --sample 1")
    assert "verified" in bench(f"verify own-results --scenario {HOUSE}")
    bench("report a --out b --markdown b.md --against heuristic --episode 0")
    bench(f"report own-results --scenario {HOUSE} --out c")
    small = "@width=8@envs=8@validations=1@batch_size=64@variety=0.1@noise=0.3@horizon_h=24"
    train = f"{site} --set episodes.length=6h --seed 1 --out"
    bench(f"train imitation@width=8@validations=1@plan_h=2@paid_headroom=true {train} i --steps 4")
    bench(f"train ppo{small}@builds_on=i/policy.npz@actor_pace=0.2 {train} p --steps 300")
    bench(f"train ppo{small}@builds_on=i/policy.npz@actor_pace=0.2 {train} p --steps 600 --resume")
    bench(f"train ppo{small}@keeps_comfort=false {train} q --steps 300")
    bench(f"train sac{small}@builds_on=heuristic@reach=0.1 {train} s --steps 32")
    os.environ["MINARI_DATASETS_PATH"] = str(Path("minari").resolve())
    bench(
        f"record heat/rules-v0 {site} --set episodes.length=3h --controller heuristic --episodes 1"
        " --seed 1 --bids baseline"
    )
    assert all(flag in bench("study --help") for flag in ("--quick", "--out"))
    bench(
        "size --scenario community --variant type-3 --set description=Mine --cost pv=90"
        " --max pv=900 --episodes 1 --length 2h --split test --refine"
    )
    made = "copy flows.html schema/scenario.schema.json b/report.html b.md p/policy.npz s/curve.csv"
    assert all(Path(name).exists() for name in made.split())


if __name__ == "__main__":
    shutil.copytree(HERE, ".", dirs_exist_ok=True)
    warnings.simplefilter("ignore", InputWarning)
    views(environments())
    batches_and_wrappers()
    controllers()
    files()
    commands()
    print(f"All is well with {mem_env.__name__}.", file=sys.stderr)
