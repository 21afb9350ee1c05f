"""What an environment gives under fixed actions, in a form that can be stored and compared.

It uses only names of the first release, so that the same code makes and checks the fingerprints.
"""

from pathlib import Path

import gymnasium as gym
import numpy as np

import mem_env

SITES = Path(__file__).parent / "frozen" / "sites"
VARIANTS = {
    "community": ["type-1", "type-2", "type-4", "type-1,off-grid"],
    "district-heat": ["chp-and-trade"],
    "grid30": ["linked-zones"],
}
PARTS = 8


def cases():
    """Each case's name, ID and arguments."""
    found = {}
    for bids in ("baseline", "agent"):
        for name in ("community", "district-heat", "grid30", "feeder", "campus"):
            env_id = f"mem_env/{name.title().replace('-', '')}-v0"
            assert mem_env.ENV_IDS[name] == env_id
            found[f"{name}, {bids}"] = env_id, {"bids": bids}
            for variant in VARIANTS.get(name, []) * (bids == "agent"):
                found[f"{name}+{variant}, {bids}"] = env_id, {"bids": bids, "variant": variant}
        for path in sorted(SITES.glob("*.toml")):
            found[f"{path.stem}, {bids}"] = "mem_env/Custom-v0", {"bids": bids, "scenario": path}
    return found


def waves(steps, count):
    """Fixed actions that reach both ends and all between. No generator can change them."""
    step, entry = np.ogrid[:steps, :count]
    return np.clip(1.2 * np.sin(0.37 * step * (1 + entry % 5) + 2.1 * entry), -1, 1).astype("f4")


def in_parts(values):
    return [float(part.sum()) for part in np.array_split(np.asarray(values, float), PARTS)]


def fingerprint(env_id, arguments):
    env = gym.make(env_id, ledger=True, **arguments)
    site = env.unwrapped
    observations = [env.reset(seed=7)[0]]
    costs, rewards, ledger = [], [], {}
    for action in waves(site.scenario.episode_steps, len(site.actions)):
        observation, reward, terminated, truncated, info = env.step(action)
        observations.append(observation)
        costs.append(info["cost"])
        rewards.append(reward)
        for name, value in info["ledger"].items():
            ledger[name] = ledger.get(name, 0.0) + abs(value)
    assert truncated
    assert not terminated
    weights = 1.5 + np.cos(np.arange(len(site.observations)))
    return {
        "actions": [[x.name, x.unit, x.low, x.middle, x.high] for x in site.actions],
        "observations": [[x.name, x.unit, x.centre, x.scale] for x in site.observations],
        "costs": in_parts(costs),
        "reward": float(np.sum(rewards)),
        "observed": in_parts(np.abs(np.array(observations, float)) @ weights),
        "ledger": ledger,
    }
