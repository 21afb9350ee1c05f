"""The keys that say how a series is forecast."""

import math
from typing import Self

from pydantic import model_validator

from mem_env.core.fields import NonNegative, Positive, Table, WrongKeyError


class Forecast(Table):
    """How a series is forecast. A series without this table is known exactly."""

    relative_error: NonNegative = 0.0
    """Standard deviation at long leads, as a share of the value. Zero stays zero."""
    absolute_error: NonNegative = 0.0
    """Standard deviation at long leads, in kW, °C or currency per kWh."""
    max_relative_error: Positive | None = None
    """Cap on the relative error. A hard cap gives the truth away, so logarithmic errors only keep
    their standard deviation to half of it."""
    correlation_h: Positive = 12.0
    """Time over which errors build up and stay alike."""
    series: str | None = None
    """Another series that holds your own forecast."""
    persistence: bool = False
    """Forecast the last known value at the same time of day."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.series and self.persistence:
            raise WrongKeyError("persistence", "give either this or series")
        return self

    def uncapped(self) -> Self:
        """Without a cap, and with errors that stay within it about 19 times in 20."""
        relative = min(self.relative_error, (self.max_relative_error or math.inf) / 2)
        return self.model_copy(update={"relative_error": relative, "max_relative_error": None})

    @property
    def is_noisy(self) -> bool:
        return bool(self.relative_error or self.absolute_error)
