"""A user extends mem-env from their own package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Literal

import pandas as pd
import pyomo.environ as pyo
import pytest

import mem_bench
from mem_bench.execution.episode import run_episode
from mem_bench.execution.specs import enter
from mem_controllers import make_controller
from mem_env import InputError
from mem_env.components import Component, register
from mem_env.primitives import Demand, Storage
from mem_env.training import open_site
from sites import grid, load, make_scenario, storage

EXAMPLE = Path(__file__).parents[2] / "examples" / "cold_room.py"
SITE = """
format = 1
name = "dairy"
step = "1h"
episodes = { length = "4h", test = [2024-01-01T00:00:00Z, 2024-01-01T08:00:00Z] }
nodes = { power = { carrier = "electricity" }, cold = { carrier = "cold" } }
devices.grid = { type = "grid", node = "power", price = 0.3 }

[devices.store]
type = "cold_room"
node = "power"
cold_node = "cold"
compressor_kw = 4
heat_leak_kw = 6
capacity_kwh = 30
quiet_kw = 1.5
"""
# 2 kW of power for 4 h, of which 0.5 kW is too loud.
COST = 4 * (2 * 0.3 + 0.5 * 1.0)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE, tmp_path)
    (tmp_path / "dairy.toml").write_text(SITE, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def bench(*arguments):
    command = [sys.executable, "-m", "mem_bench", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_plugin_runs_in_workers_and_verifies_until_its_code_changes(desk):
    assert "--plugin" in bench("check", "dairy.toml").stderr
    run = bench(
        "run", "--scenario", "dairy.toml", "--plugin", "cold_room", "--jobs", "2", "--out", "a"
    )
    assert run.returncode == 0, run.stderr
    assert pd.read_csv("a/results.csv").cost.tolist() == pytest.approx([COST] * 6, rel=1e-4)
    assert "verified" in bench("verify", "a", "--plugin", "cold_room.py").stdout
    source = (desk / "cold_room.py").read_text("utf-8")
    (desk / "cold_room.py").write_text(source.replace("= 3.0", "= 3.25"), encoding="utf-8")
    assert "has changed" in bench("verify", "a", "--plugin", "cold_room").stdout


def test_an_installed_package_registers_through_an_entry_point(desk, monkeypatch):
    (desk / "dairy-1.dist-info").mkdir()
    (desk / "dairy-1.dist-info/METADATA").write_text("Name: dairy\nVersion: 1\n")
    points = "[mem_env.components]\ncold_room = cold_room:ColdRoom\nbroken = nowhere:Thing\n"
    (desk / "dairy-1.dist-info/entry_points.txt").write_text(points)
    result = bench("check", "dairy.toml")
    assert "dairy can run" in result.stdout
    assert "'broken' from nowhere:Thing cannot be loaded" in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="The cluster's workers need process groups.")
def test_a_cluster_needs_no_copy_of_the_component(own_types, tmp_path):
    distributed = pytest.importorskip("distributed")

    @register
    class Lamp(Component):
        type: Literal["lamp"]

        def lower(self, name, context):
            return [Demand(name=name, node="power", demand_kw=2)]

    scenario = make_scenario({"grid": grid(0.3), "lamp": {"type": "lamp", "count": 3}})
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    settings["worker_dashboard_address"] = "127.0.0.1:0"
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        result = mem_bench.evaluate("mpc", scenario, 1, scheduler=cluster.scheduler_address)
    assert result.summary.cost == pytest.approx(4 * 6 * 0.3)


@pytest.mark.parametrize(
    ("lower", "message"),
    [
        (lambda name: [Demand(name="other", node="power", demand_kw=1)], "the name 'other'"),
        (lambda name: [Demand(name=name, node="powr", demand_kw=1)], "node: .* mean 'power'"),
        (lambda name: [Demand(name=name, node="power", demand_kw="sun")], "no series 'sun'"),
        (lambda name: [Demand(name=name, node="power", demand=1)], "mean 'demand_kw'"),
        (lambda name: [Storage(name=name, node="power")], "capacity_kwh: is missing"),
        (lambda name: ["battery"], "a list of primitives"),
        (lambda name: 1 / 0, r"Slip\.lower failed: ZeroDivisionError"),
    ],
)
def test_a_slip_in_lower_is_told_with_the_device(own_types, lower, message):
    @register
    class Slip(Component):
        type: Literal["slip"]

        def lower(self, name, context):
            return lower(name)

    with pytest.raises(InputError, match=f"devices.mine.*{message}"):
        make_scenario({"grid": grid(), "mine": {"type": "slip"}})


def test_a_type_that_is_taken_or_incomplete_is_refused(own_types):
    class Nameless(Component):
        pass

    class Unfinished(Component):
        type: Literal["grid"]

    class Rival(Unfinished):
        def lower(self, name, context):
            return []

    for kind, cause in {Nameless: "Literal", Unfinished: "lower", Rival: "is taken by"}.items():
        with pytest.raises(InputError, match=cause):
            register(kind)


def trader():
    devices = {"grid": grid("price"), "battery": storage(initial_kwh=0), "homes": load(0)}
    return open_site(make_scenario(devices, series={"price": [0.1, 0.1, 0.3, 0.3]}))


def at_most_10_kw(model):
    imports = model.flow("grid.import_kw")
    model.add_constraint("fuse", lambda t: imports(t) <= 10)


def as_plain_pyomo(model):
    energy = model.flow("battery.energy_kwh")
    model.block.half = pyo.ConstraintList()
    for t in model.steps:
        model.block.half.add(energy(t) <= 20)


@pytest.mark.parametrize("constraints", [at_most_10_kw, as_plain_pyomo])
@pytest.mark.parametrize("name", ["mpc", "mpc@solver=highs", "stochastic-mpc", "day-ahead"])
def test_the_mpc_keeps_a_users_constraints(name, constraints):
    assert run_episode(trader(), name, 0).cost == pytest.approx(-80 * 0.2)
    controller = make_controller(name, constraints=constraints)
    assert run_episode(trader(), controller, 0).cost == pytest.approx(-20 * 0.2)


def test_a_constraint_that_is_not_linear_is_refused():
    def squared(model):
        energy = model.flow("battery.energy_kwh")
        model.add_constraint("round", lambda t: energy(t) ** 2 <= 100)

    with pytest.raises(InputError, match=r"squared: .* is not linear"):
        run_episode(trader(), make_controller("mpc", constraints=squared), 0)


def test_pyomo_components_count_only_if_active_and_are_never_ignored():
    def switched_off(model):
        as_plain_pyomo(model)
        model.block.half.deactivate()

    def on_the_root(model):
        energy = model.flow("battery.energy_kwh")
        model.block.model().half = pyo.Constraint(model.steps, rule=lambda _, t: energy(t) <= 20)

    def on_a_constant(model):
        model.add_constraint("small", lambda t: model.flow("homes.demand_kw")(t) <= 12)

    def special_ordered_set(model):
        model.block.one = pyo.SOSConstraint(var=model.variables["battery.charge"].component, sos=1)

    def unused_series(model):
        model.add_parameter("window", lambda data: data.series["window"])

    def cost(constraints):
        return run_episode(trader(), make_controller("mpc", constraints=constraints), 0).cost

    assert [cost(switched_off), cost(on_a_constant)] == pytest.approx([-80 * 0.2] * 2)
    assert cost(on_the_root) == pytest.approx(-20 * 0.2)
    with pytest.raises(InputError, match="one cannot be used"):
        cost(special_ordered_set)
    with pytest.raises(InputError, match=r"window reads 'window'.*uses: price"):
        cost(unused_series)


def test_a_baseline_with_a_users_function_follows_that_functions_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    source = tmp_path / "own_rules.py"
    source.write_text("def none(model):\n    pass\n")
    spec = enter("mpc@constraints=own_rules:none")
    spec.check()
    before = spec.content_hash()
    sent = spec.pickled()
    source.write_text("def none(model):\n    return\n")
    assert spec.content_hash() != before
    source.unlink()
    del sys.modules["own_rules"]
    assert sent.make().horizon_h == 48


@pytest.mark.parametrize("keys", [{"group": "homes"}, {"count": 2}])
def test_a_term_for_each_unit_on_a_flow_that_all_share_is_refused(keys):
    levy = {"type": "flow_cost", "flow": "grid.import_kw", "price": 0.1} | keys
    with pytest.raises(InputError, match=r"devices\.levy: .*'grid\.import_kw' is not theirs"):
        make_scenario({"grid": grid(), "levy": levy}, groups={"homes": {"count": 4}})
