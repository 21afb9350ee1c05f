"""What the `-v0` environments do under fixed actions. It runs on the release too."""

from pathlib import Path

import gymnasium as gym
import numpy as np

import mem_env  # noqa: F401

FROZEN = Path(__file__).parent / "frozen" / "rollouts"
SHIPPED = {
    "Community": ["type-1", "type-2", "type-3", "type-4", "off-grid", "type-1,off-grid"],
    "DistrictHeat": ["chp-and-trade"],
    "Grid30": ["linked-zones"],
    "Feeder": [],
    "Campus": [],
}
BIDS = ("baseline", "agent")
# More than the kernel steps at once, and no multiple of that.
BATCH = 9
BATCH_STEPS = 56


def cases():
    """The ID and the arguments of each environment, by a name."""
    found = {}
    for name, variants in SHIPPED.items():
        found[name] = f"mem_env/{name}-v0", {}
        for variant in variants:
            found[f"{name}:{variant}"] = f"mem_env/{name}-v0", {"variant": variant}
    sites = [*FROZEN.glob("*.toml"), *(FROZEN.parents[2] / "reference").glob("*.toml")]
    for path in sorted(sites):
        found[f"Custom:{path.stem}"] = "mem_env/Custom-v0", {"scenario": str(path)}
    return found


def fixed_actions(step, shape):
    """From whole numbers alone, so that no library's generator or sine plays a part.

    Every other entry holds its value for four steps, and some lie outside the box.
    """
    entry = np.arange(np.prod(shape), dtype=np.int64)
    time = np.where(entry % 2, step // 4, step)
    mixed = (entry * 7919 + time * 104_729 + 13) ** 2 % 1009
    return ((mixed - 504.3) / 450).astype(np.float32).reshape(shape)


def _weighted_mean(rows):
    """Weights that rise with time, so that values in another order give another mean."""
    rows = np.asarray(rows, float)
    return np.average(rows, axis=0, weights=np.arange(len(rows)) + len(rows)).tolist()


def _space(space):
    return [str(space.dtype), list(space.shape), space.low.min().item(), space.high.max().item()]


def of_single(env_id, arguments):
    """One whole episode from a seed, and the first step of a fixed one."""
    env = gym.make(env_id, **arguments)
    core = env.unwrapped
    observations = [env.reset(seed=7)[0]]
    costs, rewards, ledgers = [], [], []
    truncated = False
    while not truncated:
        action = fixed_actions(len(costs), env.action_space.shape)
        observation, reward, terminated, truncated, info = env.step(action)
        assert not terminated
        observations.append(observation)
        costs.append(info["cost"])
        rewards.append(reward)
        ledgers.append(core.ledger())
    keys = list(ledgers[0])
    table = np.array([[ledger[key] for key in keys] for ledger in ledgers])
    return {
        "exact": {
            "action_space": _space(env.action_space),
            "observation_space": _space(env.observation_space),
            "actions": list(core.actions.names),
            "observations": [entry.name for entry in core.observations],
            "site": core._runner.site.fingerprint,
        },
        "float64": {
            "costs": costs,
            "reward": _weighted_mean(rewards),
            "ranges": [[entry.low, entry.middle, entry.high] for entry in core.actions],
        },
        "float32": {
            "first": observations[0].tolist(),
            "mean": _weighted_mean(observations),
            "last": observations[-1].tolist(),
            "fixed_episode": env.reset(options={"episode": 0})[0].tolist(),
        },
        "ledger": dict(zip(keys, _weighted_mean(table), strict=True)),
    }


def of_batch(env_id, arguments):
    """Each environment has actions of its own. Short episodes end, and start again."""
    batch = gym.make_vec(env_id, num_envs=BATCH, **arguments)
    observations = [batch.reset(seed=3)[0].copy()]
    costs, rewards, ends = [], [], []
    for step in range(BATCH_STEPS):
        action = fixed_actions(step, batch.action_space.shape)
        observation, reward, _, truncated, info = batch.step(action)
        observations.append(observation.copy())
        rewards.append(reward.copy())
        costs.append(np.array(info["cost"]))
        ends += [step] * int(truncated.sum())
    means = np.array(_weighted_mean(observations))
    return {
        "exact": {
            "action_space": _space(batch.action_space),
            "observation_space": _space(batch.observation_space),
            "ends": ends,
        },
        "float64": {"costs": _weighted_mean(costs), "rewards": _weighted_mean(rewards)},
        "float32": {"by_entry": _weighted_mean(means), "by_env": _weighted_mean(means.T)},
        "ledger": {},
    }


KINDS = {"single": of_single, "batch": of_batch}
