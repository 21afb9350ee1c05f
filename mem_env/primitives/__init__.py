"""The typed descriptions of physics and cost that every component lowers to.

The simulator, the controllers, the site check and the report read these, and never a component.
Each file holds a primitive's description and its functions in the kernel.
"""

from mem_env.core.fields import Limit, Signal
from mem_env.primitives.ageing import Ageing
from mem_env.primitives.base import Primitive, Stock
from mem_env.primitives.charging_station import ChargingStation
from mem_env.primitives.converter import Converter, Outage
from mem_env.primitives.cost_terms import CostTerm, FixedCost, LinearCost, SoftLimit
from mem_env.primitives.deferrable_load import DeferrableLoad
from mem_env.primitives.demand import Demand
from mem_env.primitives.flexible_demand import CurtailableDemand, FlexibleDemand, ShiftableDemand
from mem_env.primitives.grid_exchange import GridExchange
from mem_env.primitives.peak_cost import BillingPeriod, PeakCost, Ratchet
from mem_env.primitives.sessions import Candidates, Sessions, SessionSource
from mem_env.primitives.source import Source
from mem_env.primitives.storage import Cover, Storage, Thermal
from mem_env.primitives.thermal_mass import ThermalMass

__all__ = [
    "Ageing",
    "BillingPeriod",
    "Candidates",
    "ChargingStation",
    "Converter",
    "CostTerm",
    "Cover",
    "CurtailableDemand",
    "DeferrableLoad",
    "Demand",
    "FixedCost",
    "FlexibleDemand",
    "GridExchange",
    "Limit",
    "LinearCost",
    "Outage",
    "PeakCost",
    "Primitive",
    "Ratchet",
    "SessionSource",
    "Sessions",
    "ShiftableDemand",
    "Signal",
    "SoftLimit",
    "Source",
    "Stock",
    "Storage",
    "Thermal",
    "ThermalMass",
]
