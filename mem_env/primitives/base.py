"""What every primitive states about itself."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import Field

from mem_env.core.actions import ActionEntry
from mem_env.core.fields import Evaluator, Signal, Table
from mem_env.core.layout import Layout
from mem_env.core.observations import ObservationEntry

PrimitiveName = Annotated[str, Field(min_length=1)]


class Port(NamedTuple):
    """`sign` × the state `entry` is the power that a primitive feeds into `node`."""

    node: str
    entry: str
    sign: float
    kvar_per_kw: float = 0.0


class PowerRange(NamedTuple):
    """The most that a primitive can take from a node, and the most that it can feed in."""

    takes_kw: Any
    feeds_kw: Any


class Stock(NamedTuple):
    """Stored energy: the state `entry` starts at `initial`, and a unit more is worth `value`."""

    entry: str
    initial: float
    value: float


class Primitive(Table):
    """A typed description of physics or cost. Its keyword arguments are its attributes.

    In `scenario.primitives`, all sizes are those of the whole device, its `count` included.
    """

    name: PrimitiveName
    """The device's name or, for a further part of it, `DEVICE.PART`. Its set-points and its
    entries in the ledger begin with this."""

    is_demand: ClassVar[bool] = False
    """It is what the site exists to serve."""
    extensive: ClassVar[tuple[str, ...]] = ()
    """The attributes that grow with the number of units."""

    @property
    def device(self) -> str:
        """The name of the device that it is part of."""
        return self.name.partition(".")[0]

    def times(self, count: int) -> Self:
        """`count` such units that move together."""
        changes = {}
        for key in self.extensive:
            size = getattr(self, key)
            if size is not None:
                changes[key] = size.times(count) if isinstance(size, Signal) else size * count
        return self.model_copy(update=changes)

    def ports(self) -> list[Port]:
        """Where it feeds or takes power."""
        return []

    def flows(self) -> list[str]:
        """Its entries in the ledger that a cost term may name."""
        return [port.entry for port in self.ports()]

    def balances(self) -> str | None:
        """The node that may list it among its balancers."""
        return None

    @property
    def always_balances(self) -> bool:
        """Whether it balances that node even if it is not listed."""
        return False

    def actions(self) -> list[ActionEntry]:
        """Its set-points."""
        return []

    def observations(self, step_h: float) -> list[ObservationEntry]:
        """The states that an agent sees of it, with steps of `step_h` hours."""
        return []

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        """What can flow at each of its nodes and fuels, with signals evaluated by `of`."""
        return {}

    def expected_draw(self, of: Evaluator) -> dict[str, Any]:
        """What it takes from each node if nothing is shifted or stored, in kW."""
        return {}

    def stored_kwh(self, state: Mapping[str, Any]) -> Any:
        """The energy that it holds in `state`, a ledger. None if it holds none."""
        return None

    def stock(self) -> Stock | None:
        """The state whose changes are booked under the cost item `stored_energy`."""
        return None

    @abstractmethod
    def compile(self, layout: Layout) -> None:
        """Add its state and its parameters to the kernel's memory."""
