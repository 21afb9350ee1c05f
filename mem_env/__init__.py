"""Gymnasium environments for multi-energy microgrids. Importing this package registers them."""

import gymnasium as _gym

from mem_env.core.ledger import PENALTY_ITEMS
from mem_env.envs.future import Future
from mem_env.envs.grouped import GroupedBatch
from mem_env.envs.single import MicrogridEnv
from mem_env.envs.vector import MicrogridVectorEnv
from mem_env.envs.view import Simulation, View
from mem_env.errors import InputError, InputWarning, import_extra, suggest
from mem_env.networks.topology import Network
from mem_env.scenario.loading import load_scenario
from mem_env.scenario.model import Scenario
from mem_env.scenario.zones import Zone
from mem_env.simulation.opening import OBSERVATION_LIMIT
from mem_env.simulation.site import Site
from mem_env.timeseries.reader import read_series

__version__ = "0.1.0"

__all__ = [
    "ENV_IDS",
    "OBSERVATION_LIMIT",
    "PENALTY_ITEMS",
    "Future",
    "GroupedBatch",
    "InputError",
    "InputWarning",
    "MicrogridEnv",
    "MicrogridVectorEnv",
    "Network",
    "Scenario",
    "Simulation",
    "Site",
    "View",
    "Zone",
    "import_extra",
    "load_scenario",
    "read_series",
    "suggest",
]

ENV_IDS = {
    "community": "mem_env/Community-v0",
    "district-heat": "mem_env/DistrictHeat-v0",
    "grid30": "mem_env/Grid30-v0",
    "feeder": "mem_env/Feeder-v0",
    "campus": "mem_env/Campus-v0",
}
"""The Gymnasium ID of each shipped scenario."""

for _scenario, _id in [*ENV_IDS.items(), (None, "mem_env/Custom-v0")]:
    _gym.register(
        _id,
        entry_point="mem_env:MicrogridEnv",
        vector_entry_point="mem_env:MicrogridVectorEnv",
        kwargs={"scenario": _scenario} if _scenario else {},
    )
