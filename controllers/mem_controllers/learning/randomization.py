"""Domain randomisation: training episodes that vary beyond what the data holds."""

import numpy as np
from numpy.typing import NDArray

from mem_controllers.learning.settings import GROUP
from mem_env import GroupedBatch, Scenario, Site
from mem_env.primitives import GridExchange, Source, Storage, ThermalMass

# Demand and temperature differ less from year to year than prices, sun and wind do.
_STEADY_SHARE = 0.3
# A building's band is as wide as a store's range, but it is used near its ends.
_BUILDING_SHAKE = 0.5


def _variations(scenario: Scenario) -> NDArray[np.float64]:
    """By random draw and series: how much the draw moves the logarithm of the series."""
    names = scenario.series_names
    profiles = {plant.profile.series for plant in scenario.primitives_of(Source).values()}
    steady = scenario.physical_series - profiles
    bands = {
        end.series
        for each in scenario.primitives_of(ThermalMass).values()
        for end in each.comfort_c
    }
    varied = np.isin(names, list((scenario.observed_leads_h.keys() & scenario.file.series) - bands))
    sizes = np.diag(np.where([name in steady for name in names], _STEADY_SHARE, 1.0) * varied)
    follows = {model.series: name for name, model in scenario.forecasts.items()}
    for grid in scenario.primitives_of(GridExchange).values():
        follows |= {grid.export_price.series: str(grid.price.series)} if grid.export_price else {}
    if market := scenario.day_ahead:
        prices = [each.series for each in (market.short_price, market.long_price) if each]
        follows |= dict.fromkeys(prices, str(scenario.published_series))
    for follower, leader in follows.items():
        if follower in names:
            sizes[:, names.index(follower)] = (
                sizes[:, names.index(leader)] if leader in names else 0
            )
    return sizes


class DomainRandomizer:
    """Starts random training episodes in `batch`, with their series scaled by random factors.

    Args:
        site: The site to train on.
        num_envs: A multiple of `GROUP`.
        randomization: The standard deviation of the factors' logarithms.
        seed: Of all random draws.
    """

    def __init__(self, site: Site, num_envs: int, randomization: float, seed: int) -> None:
        self.batch = GroupedBatch(site, num_envs // GROUP, GROUP)
        self._generator = np.random.default_rng(seed)
        self._variations = randomization * _variations(site.scenario)

    def start(self, groups: NDArray[np.intp]) -> None:
        """Start a new episode in each of these `groups`."""
        generator = self._generator
        episodes = generator.choice(len(self.batch.starts), len(groups))
        draws = generator.standard_normal((len(groups), len(self._variations)))
        seeds = generator.integers(2**62, size=len(groups))
        self.batch.start(groups, episodes, seeds, np.exp(draws @ self._variations))

    def start_staggered(self) -> None:
        """Groups skip different numbers of days, so that every update sees all of an episode."""
        scenario = self.batch.scenario
        groups = np.arange(self.batch.groups)
        self.start(groups)
        self.batch.skip_days(groups % max(scenario.episode_steps // scenario.steps_per_day, 1))

    def shake(self, share: float) -> None:
        """Move each store and building at random, by about this share of half its range.

        Only differences within a group show a critic what stored energy is worth.
        """
        scenario = self.batch.scenario
        moved = {}
        shares = {f"{name}.energy_kwh": share for name in scenario.primitives_of(Storage)}
        for name in scenario.primitives_of(ThermalMass):
            shares[f"{name}.temperature_c"] = _BUILDING_SHAKE * share
        for entry in scenario.observed_states:
            if entry.name in shares:
                level = self.batch.read(entry.name)
                low = np.minimum(level, entry.centre - entry.scale)
                high = np.maximum(level, entry.centre + entry.scale)
                moves = self._generator.normal(0, shares[entry.name] * entry.scale, len(level))
                moved[entry.name] = np.clip(level + moves, low, high)
        self.batch.set_state(moved)
