"""Output per unit of capacity from irradiance and from wind speed."""

from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator


class PvModel(BaseModel):
    """output = performance_ratio × irradiance / (1 kW/m²), at most 1.

    The irradiance is that on the panels' plane: horizontal irradiance describes flat panels.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    performance_ratio: float = Field(
        default=0.85, gt=0, le=1, description="Share of the rated output left after all losses."
    )

    def output(self, irradiance: np.ndarray) -> np.ndarray:
        return np.clip(self.performance_ratio * irradiance, 0.0, 1.0)


class WindModel(BaseModel):
    """output = (v³ − cut_in³) / (rated³ − cut_in³) within 0 and 1, and 0 from cut_out on.

    v = speed × (hub_height_m / measured_height_m) ^ shear is the speed at the hub.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    measured_height_m: float = Field(
        default=10.0, ge=1, description="Height of the file's wind speed."
    )
    hub_height_m: float = Field(
        default=100.0, ge=1, le=500, description="Height of the turbine's hub."
    )
    shear: float = Field(
        default=1 / 7, ge=0, le=1, description="Exponent of the rise of wind speed with height."
    )
    cut_in_m_per_s: float = Field(default=3.0, ge=0, description="Speed at which output begins.")
    rated_m_per_s: float = Field(default=12.0, gt=0, description="Speed at which output is full.")
    cut_out_m_per_s: float = Field(
        default=25.0, le=100, description="Speed at which the turbine stops."
    )

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s < self.cut_out_m_per_s:
            raise ValueError("cut_in_m_per_s, rated_m_per_s and cut_out_m_per_s must rise")
        return self

    def output(self, speed: np.ndarray) -> np.ndarray:
        hub = speed * (self.hub_height_m / self.measured_height_m) ** self.shear
        low = self.cut_in_m_per_s
        rated = self.rated_m_per_s
        share = (np.clip(hub, low, rated) ** 3 - low**3) / (rated**3 - low**3)
        return np.where(hub >= self.cut_out_m_per_s, 0.0, np.clip(share, 0.0, 1.0))
