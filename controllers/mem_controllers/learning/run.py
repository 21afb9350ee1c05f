"""A training run's folder: the best policy on validation, the learning curve, and resuming."""

import json
import time
import warnings
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mem_controllers.base import as_action
from mem_controllers.learning.controller import PolicyController
from mem_controllers.learning.network import Array
from mem_controllers.learning.policy import Policy
from mem_controllers.registry import make_controller
from mem_env import InputError, InputWarning, MicrogridVectorEnv
from mem_env.training import Site

MAX_VALIDATION_EPISODES = 64
_FORMAT = 1
Row = dict[str, float]


def play(
    envs: MicrogridVectorEnv, controller: Any, **reset: Any
) -> Iterator[tuple[Array, Array, NDArray[np.float64]]]:
    """The observations, actions and costs of each step of one episode in every environment."""
    observations, _ = envs.reset(**reset)
    controller.reset(envs.scenario)
    is_running = np.ones(envs.num_envs, bool)
    while is_running.any():
        actions = as_action(envs.scenario, controller.act(envs.view()))
        following, _, _, truncated, info = envs.step(actions)
        # Months differ in length, and what follows a short one does not count.
        yield observations, actions, info["cost"] * is_running
        is_running &= ~truncated
        observations = following


class Run:
    """`settings` must stay the same when a run is resumed. `steps` may grow."""

    def __init__(
        self,
        site: Site,
        folder: Path,
        *,
        settings: dict[str, Any],
        seed: int,
        steps: int,
        command: str = "",
        resume: bool = False,
    ) -> None:
        self.site = site
        self.folder = folder
        self.seed = seed
        self.steps = steps
        self.command = command
        self.policy_path = folder / "policy.npz"
        self.on_progress: Callable[[int], None] = lambda steps: None
        self.curve: list[Row] = []
        self._started = time.process_time()
        scenario = site.scenario
        if not scenario.episodes.train:
            raise InputError(f"{scenario.source}: episodes.train: give a range to train on.")
        if not scenario.actions.setpoint_count:
            raise InputError(f"{scenario.source}: devices: none has a set-point to learn.")
        self._open(settings | {"seed": seed, "scenario": site.fingerprint}, resume)
        self.split = split = "validation" if scenario.episodes.validation else "train"
        if split == "train":
            note = "has no validation range, so the policy is selected on training episodes"
            warnings.warn(f"{scenario.source}: {note}.", InputWarning, stacklevel=2)
        count = min(len(site.timeline.episodes(split)), MAX_VALIDATION_EPISODES)
        self._validation = MicrogridVectorEnv(site, num_envs=count, split=split)
        self.heuristic_cost = self._cost_of(make_controller("heuristic"))

    def _open(self, identity: dict[str, Any], resume: bool) -> None:
        path = self.folder / "training.json"
        curve = self.folder / "curve.csv"
        written_by = {"format": _FORMAT, "mem-env": version("mem-env")}
        if resume:
            try:
                before = json.loads(path.read_text(encoding="utf-8"))
                self.curve = [dict(row) for _, row in pd.read_csv(curve).iterrows()]
            except (OSError, ValueError):
                raise InputError(f"{self.folder}: holds no run to resume.") from None
            if any(before.get(key) != written_by[key] for key in written_by):
                raise InputError(
                    f"{self.folder}: was started by mem-env {before.get('mem-env')}, and only that "
                    "version can resume it. Its policy.npz runs in this one."
                )
            wanted = json.loads(json.dumps(identity))
            if changed := [key for key in identity if before.get(key) != wanted[key]]:
                cause = f"was started with another {' and '.join(changed)}"
                raise InputError(f"{self.folder}: {cause}. Repeat its command, or change --out.")
            self._started -= self.curve[-1]["cpu_s"]
            self.command = (
                f"{Policy.load(self.policy_path).record.command} && {self.command} --resume"
            )
            return
        if self.policy_path.exists() or curve.exists():
            raise InputError(f"{self.folder}: holds a run already. Add --resume, or change --out.")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(written_by | identity, indent=2), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written: {error.strerror}.") from None

    def _cost_of(self, controller: Any) -> float:
        envs = self._validation
        steps = play(envs, controller, options={"episode": np.arange(envs.num_envs)})
        return float(sum(costs.mean() for _, _, costs in steps))

    @property
    def best(self) -> Row:
        return min(self.curve, key=lambda row: row["validation_cost"])

    def validate(self, policy: Policy, steps: int, **figures: float) -> None:
        """Add a point to the curve, and keep the policy if it is the best so far."""
        cost = self._cost_of(PolicyController(policy))
        if self.curve and cost >= self.best["validation_cost"]:
            policy = Policy.load(self.policy_path)
        else:
            policy = policy.with_record(selected_at=steps, validation_cost=cost)
        spent = {"steps": steps, "cpu_s": round(time.process_time() - self._started, 1)}
        origin = {"command": self.command, "seed": self.seed}
        fields = spent | origin | {"heuristic_validation_cost": self.heuristic_cost}
        policy.with_record(**fields).save(self.policy_path)
        costs = {"validation_cost": cost, "heuristic_cost": self.heuristic_cost}
        self.curve.append(spent | costs | figures)
        self.write("curve.csv", lambda path: pd.DataFrame(self.curve).to_csv(path, index=False))

    def write(self, name: str, save: Callable[[Path], Any]) -> None:
        """An interruption leaves the earlier file whole."""
        partial = self.folder / f"partial-{name}"
        save(partial)
        partial.replace(self.folder / name)

    def draw_curve(self) -> Path:
        import plotly.graph_objects as go  # Slow to import, and needed once.

        curve = pd.DataFrame(self.curve)
        scenario = self.site.scenario
        path = self.folder
        figure = go.Figure()
        figure.add_scatter(x=curve["steps"], y=curve["validation_cost"], name="policy")
        dashed = {"mode": "lines", "line": {"dash": "dash", "color": "grey"}}
        figure.add_scatter(x=curve["steps"], y=curve["heuristic_cost"], name="heuristic", **dashed)
        kept = {"mode": "markers", "marker": {"size": 14, "symbol": "star"}, "name": "kept"}
        figure.add_scatter(x=[self.best["steps"]], y=[self.best["validation_cost"]], **kept)
        figure.update_layout(
            title=f"Learning curve on {scenario.name}, seed {self.seed}",
            xaxis_title="Training steps",
            yaxis_title=f"Mean cost of a {self.split} episode ({scenario.currency})",
            template="plotly_white",
        )
        figure.write_html(path / "curve.html")
        return path / "curve.html"
