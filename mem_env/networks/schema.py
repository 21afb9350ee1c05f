"""The keys of lines and of the network as a whole."""

from typing import Self

from pydantic import Field, model_validator

from mem_env.core.fields import NonNegative, Positive, Table, WrongKeyError


class Line(Table):
    """With `reactance` it follows DC power flow; with ohms, AC flow on a radial feeder."""

    source: str = Field(alias="from")
    """One end. Flows count as positive away from it."""
    to: str
    """The other end."""
    reactance: float | None = None
    """DC flow: reactance, in any unit that all lines share."""
    rating_kw: Positive | None = None
    """DC flow: the limit in either direction."""
    resistance_ohm: NonNegative | None = None
    """AC flow: series resistance."""
    reactance_ohm: NonNegative | None = None
    """AC flow: series reactance."""
    rating_a: Positive | None = None
    """AC flow: the current limit."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        ohms = self.resistance_ohm, self.reactance_ohm
        if self.reactance is None and None in ohms:
            cause = "give it for DC flow, or resistance_ohm and reactance_ohm for AC flow"
            raise WrongKeyError("reactance", cause)
        if self.reactance is not None:
            if ohms != (None, None) or self.rating_a:
                raise WrongKeyError("reactance", "is for DC flow. Leave out the ohms and amperes")
            if self.reactance <= 0:
                cause = f"must be above 0, not {self.reactance:g}. Make one node of joined buses"
                raise WrongKeyError("reactance", cause)
        elif self.rating_kw:
            raise WrongKeyError("rating_kw", "an AC line is rated by its current. Use rating_a")
        elif ohms == (0, 0):
            raise WrongKeyError("reactance_ohm", "a line needs an impedance above 0")
        return self

    @property
    def is_ac(self) -> bool:
        return self.reactance is None


class NetworkRules(Table):
    """Limits of the network, and the price of breaking them."""

    overload_cost: NonNegative = 10.0
    """Cost per kWh over a line's rating (AC: per kVA·h at the nominal voltage)."""
    nominal_kv: Positive | None = None
    """AC flow: line-to-line voltage."""
    source_pu: Positive = 1.0
    """AC flow: voltage at the grid connection."""
    voltage_pu: tuple[Positive, Positive] = (0.95, 1.05)
    """AC flow: the allowed band."""
    voltage_cost: NonNegative = 10_000.0
    """AC flow: cost per hour and p.u. by which the worst bus is outside the band."""

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if not self.voltage_pu[0] < self.source_pu < self.voltage_pu[1]:
            raise WrongKeyError("voltage_pu", "give a lower and an upper limit around source_pu")
        return self
