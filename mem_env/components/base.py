"""What every device type has."""

from abc import abstractmethod

from pydantic import Field

from mem_env.core.fields import Table
from mem_env.core.layout import Layout


class Device(Table):
    count: int = Field(default=1, ge=0)
    """Identical units that move together. All other keys describe one unit; 0 removes it."""
    group: str | None = None
    """The entry of `[groups]` that this device belongs to."""

    @abstractmethod
    def connections(self) -> dict[str, str]:
        """The nodes it is connected to, by the key that names them."""

    def balances(self) -> tuple[str, ...]:
        """The nodes that may list it among their balancers."""
        return ()

    @abstractmethod
    def compile(self, name: str, layout: Layout) -> None:
        """Add its state, actions, observations and parameter records."""


class NodeDevice(Device):
    node: str
    """The node it is connected to."""

    def connections(self) -> dict[str, str]:
        return {"node": self.node}
