"""What every component has."""

import importlib
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, SupportsIndex

from pydantic import ConfigDict, Field

from mem_env.core.fields import Signal, Table
from mem_env.core.names import NodeName, references
from mem_env.primitives import Primitive


@dataclass(frozen=True)
class LoweringContext:
    """What a component may know of its site while it lowers."""

    step_h: float
    """The length of a step."""
    carriers: Mapping[str, str]
    """What flows at each node: `"electricity"`, `"heat"`, `"cold"`, `"gas"` or `"hydrogen"`."""
    series_range: Callable[[str], tuple[float, float]]
    """Gives the least and the greatest value of a series over the scenario's dates."""
    starts_empty: bool = False
    """Whether a store that is given no initial state starts with nothing to spare."""

    def range_of(self, key: float | Signal) -> tuple[float, float]:
        """The least and the greatest value of `key`, which is a number or a signal."""
        if not isinstance(key, Signal):
            return key, key
        if key.series is None:
            return key.scale, key.scale
        low, high = sorted(key.scale * end for end in self.series_range(key.series))
        return low, high


class Component(Table):
    """A type of device. Its annotated attributes are its keys in a scenario file.

    A subclass declares `type: Literal["NAME"]`, implements `lower`, and is passed to `register`.
    """

    count: int = Field(default=1, ge=0)
    """Identical units that move together. All other keys describe one unit; 0 removes it."""
    group: str | None = None
    """The entry of `[groups]` that this device belongs to."""

    @abstractmethod
    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        """The primitives of one unit. The scenario applies `count`.

        Args:
            name: The device's name. Each primitive is called this, or `NAME.PART`.
            context: What is known of the site.

        Raises:
            WrongKeyError: To blame one of the keys.
        """

    def varied(self, change: float) -> Self:
        """The device in one part of a split group. `change` lies within ± the group's `spread`."""
        return self

    def connections(self) -> dict[str, str]:
        """The nodes and fuels that it names, by key."""
        return {key: name for key, mark, name in references(self) if "nodes" in mark.sections}

    def keys_for(self, primitive: type[Primitive]) -> dict[str, Any]:
        """The values of the keys that `primitive` also has, to pass on to it."""
        shared = primitive.model_fields.keys() - Component.model_fields.keys()
        return {key: value for key, value in self if key in shared}

    @property
    def is_built_in(self) -> bool:
        """Whether it comes with mem-env."""
        return type(self).__module__.startswith("mem_env.")

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if self.is_built_in:
            return super().__reduce_ex__(protocol)
        keys = self.model_dump(by_alias=True, exclude_unset=True)
        return _unpickle, (type(self).__module__, type(self).__qualname__, keys, self.model_dump())


class NodeComponent(Component):
    node: NodeName
    """The node it is connected to."""


class _Detached(Component):
    """A user's component in a process that lacks its class, such as a worker on another machine.

    It keeps the keys. The scenario brings the primitives along, and they are all that a run needs.
    """

    model_config = ConfigDict(extra="allow")

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        raise ValueError("its class is not installed here")


def _unpickle(module: str, name: str, given: dict[str, Any], values: dict[str, Any]) -> Component:
    try:
        return getattr(importlib.import_module(module), name).model_validate(given)
    except (ImportError, AttributeError):
        return _Detached(**values)
