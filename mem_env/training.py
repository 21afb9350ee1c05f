"""What a trainer needs beyond the Gymnasium environments."""

from mem_env.core.ledger import PENALTY_ITEMS
from mem_env.envs.episodes import open_site
from mem_env.envs.randomized import RandomizedBatch
from mem_env.simulation.site import Site
from mem_env.wrappers.comfort_range import ComfortRange, ComfortRanges

__all__ = ["PENALTY_ITEMS", "ComfortRange", "ComfortRanges", "RandomizedBatch", "Site", "open_site"]
