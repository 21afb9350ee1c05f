"""A step's time against that of another commit: python benchmarks/against_release.py [COMMIT]

The two run in processes of their own, and take turns. By default COMMIT is the first release.
"""

import argparse
import multiprocessing
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from yardstick import stepper

ROOT = Path(__file__).parents[1]
_FOLDERS = ("mem_env", "data")
_ROUNDS = 21
CASES = [(name, 0) for name in ("community", "district-heat", "grid30", "feeder", "campus")]
CASES.append(("community", 1024))


def serve(folder: Path, pipe: Any) -> None:
    """Time each case that comes through the `pipe`, with the code in `folder`."""
    sys.path[:0] = [str(folder), str(folder / "data")]
    import gymnasium as gym

    import mem_env

    assert Path(mem_env.__file__).is_relative_to(folder)
    timers = {}
    for name, size in CASES:
        env_id = mem_env.ENV_IDS[name]
        env = gym.make_vec(env_id, num_envs=size) if size else gym.make(env_id)
        timers[name, size] = stepper(env, 337 if size else 10_000)
    while case := pipe.recv():
        pipe.send(timers[case]())


def compare(folders: list[Path]) -> None:
    context = multiprocessing.get_context("spawn")
    pipes = []
    for folder in folders:
        ours, theirs = context.Pipe()
        context.Process(target=serve, args=(folder, theirs), daemon=True).start()
        pipes.append(ours)

    def seconds(pipe: Any, case: tuple[str, int]) -> float:
        pipe.send(case)
        return pipe.recv()

    print("| Environment | Time against the other commit's |\n|---|--:|")
    for case in CASES:
        rounds = ([seconds(pipe, case) for pipe in pipes] for _ in range(_ROUNDS))
        ratio = statistics.median(now / then for now, then in rounds)
        print(f"| {case[0]}{f', batch of {case[1]}' * bool(case[1])} | {ratio:.2f} |", flush=True)
    for pipe in pipes:
        pipe.send(None)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="2322f30")
    with tempfile.TemporaryDirectory() as unpacked:
        archive = Path(unpacked, "code.tar")
        command = ["git", "archive", "--output", archive, parser.parse_args().commit, *_FOLDERS]
        subprocess.run(command, cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(unpacked, filter="data")
        compare([ROOT, Path(unpacked)])
