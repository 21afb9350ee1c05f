"""A child process that performs tasks, so that a hang or a crash costs only one episode."""

import contextlib
import faulthandler
import os
import pickle
import queue
import random
import signal
import subprocess
import sys
import threading
import time
from typing import IO, Any

import numpy as np

from mem_bench.execution.tasks import Played, Task, perform
from mem_bench.terminal import (
    SOLVER_LOG,
    replace_what_cannot_be_printed,
    show_solver_log,
    warnings_as_lines,
)
from mem_env.envs.episodes import EpisodeRunner
from mem_env.simulation.site import Site

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# The child finds modules where its parent does. A fresh interpreter, unlike multiprocessing,
# does not run the user's script again, and can be started from a Dask worker.
_BOOT = (
    "import sys; sys.path[:] = sys.argv[1:]; from mem_bench.execution.worker import serve; serve()"
)
_GRACE_S = 10
_LOG_LEVEL = "MEM_BENCH_WORKER_LOG_LEVEL"


class Worker:
    """The process starts with the first task, and again after it has been lost."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._fingerprint = ""
        self._is_closed = False
        self._lock = threading.Lock()

    def perform(self, site: Site, task: Task) -> Played:
        try:
            process = self._running()
            assert process.stdin is not None
            is_known = self._fingerprint == site.fingerprint
            self._fingerprint = site.fingerprint
            with contextlib.suppress(OSError):  # Waiting for the reply finds out why.
                pickle.dump((None if is_known else site, task), process.stdin)
                process.stdin.flush()
            # The limit starts once the kernel is loaded, which may have to be compiled first.
            self._reply(process, float("inf"))
            return self._reply(process, task.timeout_s)
        except TimeoutError:
            cause = f"Timed out: the episode took over {task.timeout_s:g} s."
        except ChildProcessError as error:
            cause = f"The worker process died ({error})."
        self._stop()
        return task.failed(cause)

    def close(self) -> None:
        """May be called from another thread, whose task then fails."""
        self._is_closed = True
        self._stop()

    def _running(self) -> subprocess.Popen[bytes]:
        if self._process and self._process.poll() is not None:
            self._stop()
        with self._lock:
            if self._is_closed:
                raise ChildProcessError("stopped")
            if self._process is None:
                # In a session of its own it does not get the terminal's Ctrl-C.
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _BOOT, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ
                    | _ONE_THREAD
                    | {_LOG_LEVEL: str(SOLVER_LOG.getEffectiveLevel())},
                    start_new_session=True,
                )
                self._fingerprint = ""
                self._replies = _read_in_background(self._process.stdout)
            return self._process

    def _reply(self, process: subprocess.Popen[bytes], timeout_s: float) -> Any:
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            with contextlib.suppress(queue.Empty):
                return self._replies.get(timeout=0.05)
            if (code := process.poll()) is not None:
                cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
                raise ChildProcessError(cause)
        raise TimeoutError

    def _stop(self) -> None:
        with self._lock:
            process = self._process
            self._process = None
        if process is None:
            return
        if hasattr(os, "killpg"):  # This also ends any process that the controller started.
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.wait()
        with contextlib.suppress(OSError):
            process.stdin.close()  # type: ignore[union-attr]


def _read_in_background(stream: Any, exit_at_end: bool = False) -> queue.Queue[Any]:
    messages: queue.Queue[Any] = queue.Queue()

    def read() -> None:
        try:
            with stream, contextlib.suppress(EOFError, pickle.UnpicklingError):
                while True:
                    messages.put(pickle.load(stream))
        finally:
            if exit_at_end:
                os._exit(1)

    threading.Thread(target=read, daemon=True).start()
    return messages


def _send(stream: IO[bytes], message: Any) -> None:
    try:
        pickle.dump(message, stream)
        stream.flush()
    except BrokenPipeError:
        os._exit(1)


@warnings_as_lines()
def serve() -> None:
    """The child's side. It ends when its parent does."""
    requests = _read_in_background(os.fdopen(os.dup(0), "rb"), exit_at_end=True)
    replies = os.fdopen(os.dup(1), "wb")
    # What a controller prints or reads must not touch the messages.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    replace_what_cannot_be_printed()
    show_solver_log(int(os.environ[_LOG_LEVEL]))
    site: Any = None
    while True:
        sent, task = requests.get()
        site = sent or site
        EpisodeRunner(site, task.split, num_envs=1)
        _send(replies, "started")
        # Should the parent be killed during a hang in C code, this still ends the process.
        faulthandler.dump_traceback_later(min(task.timeout_s + _GRACE_S, 1e8), exit=True)
        random.seed(task.episode.key)
        np.random.seed(task.episode.key % 2**32)
        played = perform(site, task)
        faulthandler.cancel_dump_traceback_later()
        sys.stdout.flush()
        _send(replies, played)
