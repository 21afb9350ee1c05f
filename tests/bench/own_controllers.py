"""A user's controllers for the battery case. Tests copy this file as `mine.py`."""

import ctypes
import os
import time
from pathlib import Path

import numpy as np


class Idle:
    def __init__(self, label=""):
        self.label = label

    def reset(self, scenario):
        self.size = len(scenario.actions)

    def act(self, view):
        return {}


class Noisy(Idle):
    def act(self, view):
        if view.step == 0:
            print("noise on standard output")
            time.sleep(0.1)
        return np.random.uniform(-1, 1, self.size)


class Faulty(Idle):
    """Goes wrong in the one episode that starts at noon on the first day."""

    def __init__(self, fault):
        self.fault = fault

    def act(self, view):
        if (view.time.day, view.time.hour) != (13, 15) or Path("mended").exists():
            return {}
        if self.fault == "raise":
            raise KeyError("no such thing")
        if self.fault == "exit":
            raise SystemExit(3)
        if self.fault == "crash":
            os._exit(7)
        if self.fault == "hang":  # PyDLL keeps the interpreter's lock, so no handler can run.
            ctypes.PyDLL(None).sleep(600)
        if self.fault == "wait":
            Path("pid").write_text(str(os.getpid()))
            Path("pid").rename("waiting")
            time.sleep(600)
        return np.full(self.size, np.nan) if self.fault == "nan" else np.zeros(self.size + 1)


class Peeking(Idle):
    def foresee(self, view, future):
        raise AssertionError("Only the oracle may be told the future.")
