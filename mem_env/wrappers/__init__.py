"""Other shapes for the same environments. `mem_env.wrappers.multiagent` adds PettingZoo's."""

from mem_env.wrappers.aliases import CorrectController, CorrectControllerBatch
from mem_env.wrappers.comfort import KeepComfort, KeepComfortBatch
from mem_env.wrappers.comfort_range import MARGIN_C, ComfortRange
from mem_env.wrappers.constraints import ReportConstraintCost
from mem_env.wrappers.residual import ResidualAction, ResidualActionBatch
from mem_env.wrappers.spaces import DiscretizeActions, NameObservations

__all__ = [
    "MARGIN_C",
    "ComfortRange",
    "CorrectController",
    "CorrectControllerBatch",
    "DiscretizeActions",
    "KeepComfort",
    "KeepComfortBatch",
    "NameObservations",
    "ReportConstraintCost",
    "ResidualAction",
    "ResidualActionBatch",
]
