"""A converter's outputs as piecewise-linear functions of its input, and of a valve."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mem_env.core.fields import NonNegative, WrongKeyError
from mem_env.core.names import NodeName

MAX_OUTPUTS = 3

Breakpoints = Annotated[list[NonNegative], Field(min_length=1, max_length=50)]
OutputTables = Annotated[
    dict[NodeName, list[NonNegative] | list[list[NonNegative]]],
    Field(min_length=1, max_length=MAX_OUTPUTS),
]


class Curve:
    """What follows from the keys `input_kw` and `output_kw`, for any table that has them."""

    if TYPE_CHECKING:
        input_kw: Breakpoints
        output_kw: OutputTables
        discrete: bool
        initial_kw: float

    @property
    def outputs(self) -> NDArray[np.float64]:
        """Indexed by output, input breakpoint and valve position."""
        shape = len(self.input_kw), -1
        return np.array([np.reshape(rows, shape) for rows in self.output_kw.values()], float)

    @property
    def first_node(self) -> str:
        """The node of the first output."""
        return next(iter(self.output_kw))

    @property
    def min_kw(self) -> float:
        """The least first output while it runs."""
        row = self.output_kw[self.first_node][0]
        return min(row) if isinstance(row, list) else row

    @property
    def max_kw(self) -> float:
        """The greatest first output."""
        row = self.output_kw[self.first_node][-1]
        return max(row) if isinstance(row, list) else row

    @property
    def has_valve(self) -> bool:
        """Whether its tables have more than one column."""
        row = self.output_kw[self.first_node][0]
        return isinstance(row, list) and len(row) > 1

    def check_curve(self) -> None:
        points = len(self.input_kw)
        if np.any(np.diff(self.input_kw) <= 0) or self.input_kw[-1] == 0:
            raise WrongKeyError("input_kw", "must rise from each breakpoint to the next")
        widths = set()
        for node, rows in self.output_kw.items():
            if len(rows) != points:
                cause = f"has {len(rows)} values, but input_kw has {points}. Give one for each"
                raise WrongKeyError(f"output_kw.{node}", cause)
            widths |= {np.size(row) for row in rows}
        if len(widths) > 1 or 0 in widths:
            raise WrongKeyError("output_kw", "every row needs one value per valve position")
        if np.any(np.diff(self.outputs[0], axis=0) <= 0) or self.max_kw == 0:
            cause = "the first output must rise with the input. List one that does first"
            raise WrongKeyError(f"output_kw.{self.first_node}", cause)
        if self.has_valve and (self.discrete or points == 1):
            raise WrongKeyError("output_kw", "a unit with a valve needs a continuous input range")
        if self.input_kw[0] == 0 and self.outputs[:, 0].any():
            raise WrongKeyError("output_kw", "gives output without input. Start both at 0")
        if self.initial_kw and not self.min_kw <= self.initial_kw <= self.max_kw:
            limits = f"{self.min_kw:g} and {self.max_kw:g}"
            raise WrongKeyError("initial_kw", f"must be 0, or lie between {limits}")
        if self.discrete and self.initial_kw and self.initial_kw not in self.outputs[0]:
            raise WrongKeyError("initial_kw", "must be 0, or the first output of one of the modes")
