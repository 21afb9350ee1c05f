"""A checked scenario, with its groups expanded. It holds no series that comes from a file."""

import math
from collections.abc import Mapping
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from mem_env.components.converter import Converter
from mem_env.components.grid import Grid
from mem_env.components.pipe import Pipe
from mem_env.core.actions import Actions
from mem_env.core.fields import Signal, find_signals
from mem_env.core.layout import Layout
from mem_env.markets.demand_response import EVENT_SERIES
from mem_env.scenario.groups import expand_groups
from mem_env.scenario.problems import Problem, refuse
from mem_env.scenario.schema import DAY, SPLITS, ScenarioFile
from mem_env.scenario.zones import Zone, find_network, find_zones, in_order, network_problems
from mem_env.simulation.compiler import lay_out
from mem_env.simulation.forecasts import Forecast

DeviceType = TypeVar("DeviceType")

_PRICE_LEADS_H = (0, 1, 2, 3, 4, 6, 8, 11, 18)
_WEATHER_LEADS_H = (0, 2, 6)
_EVENT_LEADS_H = (0, 1, 2, 4)
_HIDDEN_KEYS = ("short_price", "long_price", "calls")
_UNPHYSICAL_KEYS = ("price", "export_price", "import_fee", "carbon_kg_per_kwh", *_HIDDEN_KEYS)


class Scenario:
    """Make one with `load_scenario`. Its tables hold the keys of the file as attributes."""

    def __init__(
        self, file: ScenarioFile, document: Mapping[str, Any], source: str, folder: Path
    ) -> None:
        self.file, self.document, self.source, self.folder = file, document, source, folder
        self.name, self.description, self.currency = file.name, file.description, file.currency
        self.step, self.episodes, self.bids = file.step, file.episodes, file.bids
        self.fuels, self.lines = file.fuels, file.lines
        self.step_h = file.step.total_seconds() / 3600
        self.steps_per_day = DAY // file.step
        self.episode_steps = file.episodes.length // file.step
        self.forecast_steps = file.forecast_horizon // file.step
        self.nodes, self.devices = expand_groups(file)
        self._refuse(list(network_problems(self.nodes, self.lines, self.devices, file.network)))
        self.network = find_network(self.nodes, self.lines, self.devices, file.network)
        self.zones, problems = find_zones(self.nodes, self.devices, self.network)
        self._zones = {node: zone for zone in self.zones for node in zone.nodes}
        self._refuse(problems + self._removed_references())
        # A market goes when its grid does, as in an off-grid variant.
        self.market = file.market if file.market and file.market.grid in self.devices else None
        self.day_ahead = self.market.day_ahead if self.market else None
        self.reserve = self.market.reserve if self.market else None
        self.demand_response = self.market.demand_response if self.market else None
        self.market_zone = self.zone_of(self.market_grid[1].node) if self.market else None

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.devices)} devices, {len(self.nodes)} nodes>"

    def _refuse(self, problems: list[Problem]) -> None:
        if problems:
            raise refuse(self.source, problems)

    def _removed_references(self) -> list[Problem]:
        problems = [] if self.devices else [("devices", "there is none. Add a load, at least")]
        for name, device in self.devices.items():
            cover = getattr(device, "cover", None)
            other = cover.if_fails if cover else getattr(device, "building", None)
            if other and other not in self.devices:
                cause = f"names {other!r}, which has a count of 0 or is in another group"
                problems.append((f"devices.{name}", cause))
        return problems

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self)

    @cached_property
    def actions(self) -> Actions:
        """Names, units and ranges of the action's entries, and helpers for set-points."""
        return Actions(self.layout.actions)

    def steps_in(self, hours: float) -> int:
        """The fewest whole steps that last this long."""
        return math.ceil(hours / self.step_h - 1e-9)

    def zone_of(self, node: str) -> Zone:
        return self._zones[node]

    def devices_of(self, kind: type[DeviceType]) -> dict[str, DeviceType]:
        return {name: device for name, device in self.devices.items() if isinstance(device, kind)}

    @property
    def market_grid(self) -> tuple[str, Grid]:
        assert self.market is not None
        return self.market.grid, self.devices[self.market.grid]

    @property
    def span(self) -> tuple[datetime, datetime]:
        """From the start of the first range of any split to the end of the last."""
        ranges = [each for split in SPLITS for each in getattr(self.episodes, split)]
        return min(ranges)[0], max(ranges)[1]

    def _zones_touched(self, device: Any) -> list[Zone]:
        return [self._zones[n] for n in device.connections().values() if n in self._zones]

    @cached_property
    def zones_in_balancing_order(self) -> list[Zone]:
        """A zone goes before those that its balancers draw from or spill into."""
        edges = {
            (zone, other)
            for zone in self.zones
            for name, _ in zone.balancers
            for other in self._zones_touched(self.devices[name])
        }
        return in_order(self.zones, edges)

    @cached_property
    def zones_downstream_first(self) -> list[Zone]:
        """A zone goes before those that its suppliers draw from."""
        edges = set()
        for device in self.devices.values():
            if isinstance(device, Converter | Pipe):
                source, *outputs = device.connections().values()
                if source in self._zones:
                    edges |= {(self._zones[node], self._zones[source]) for node in outputs}
        return in_order(self.zones, edges)

    @cached_property
    def signals(self) -> list[tuple[str, Signal]]:
        """Every use of a series, with its dotted key."""
        burnt = {unit.input for unit in self.devices_of(Converter).values()}
        fuels = {name: fuel for name, fuel in self.fuels.items() if name in burnt}
        return list(find_signals({"devices": self.devices, "fuels": fuels, "market": self.market}))

    def _series_used(self, *keys: str, other_than: bool = False) -> set[str]:
        return {
            str(signal.series)
            for key, signal in self.signals
            if (key.rpartition(".")[2] in keys) != other_than
        }

    @cached_property
    def series_names(self) -> list[str]:
        """The series in use, in the order of the file, and then those derived from them."""
        used = self._series_used(other_than=True)
        used |= {model.series for model in self.forecasts.values() if model.series}
        derived = [EVENT_SERIES] if self.demand_response else []
        return [name for name in self.file.series if name in used] + derived

    @cached_property
    def hidden_series(self) -> set[str]:
        """Series of which nothing is known in advance."""
        shown = self._series_used(*_HIDDEN_KEYS, other_than=True)
        return self._series_used(*_HIDDEN_KEYS) - shown

    @cached_property
    def physical_series(self) -> set[str]:
        return self._series_used(*_UNPHYSICAL_KEYS, other_than=True)

    @property
    def published_series(self) -> str | None:
        return self.market_grid[1].price.series if self.day_ahead else None

    @cached_property
    def forecasts(self) -> dict[str, Forecast]:
        """How each series that is not known exactly is forecast."""
        if self.file.perfect_forecasts:
            return {}
        used = self._series_used(*_HIDDEN_KEYS, other_than=True)
        models = {
            name: model
            for name, model in self.file.forecasts.items()
            if name in used and (model.is_noisy or model.series or model.persistence)
        }
        if self.published_series:
            # Without an error model, an unpublished price would be known exactly.
            models.setdefault(self.published_series, Forecast(persistence=True))
        return models

    @cached_property
    def observed_leads_h(self) -> dict[str, list[float]]:
        leads: dict[str, Any] = {}
        for key, signal in self.signals:
            section, name = key.partition(".")[0], str(signal.series)
            if name in self.physical_series:
                leads.setdefault(name, _WEATHER_LEADS_H)
            elif key.endswith((*_HIDDEN_KEYS, "carbon_kg_per_kwh")):
                continue
            elif section == "devices":
                leads[name] = _PRICE_LEADS_H
            else:
                leads.setdefault(name, (0,))
        if self.demand_response:
            leads[EVENT_SERIES] = _EVENT_LEADS_H
        leads |= self.file.observed_leads_h
        shown = [name for name in self.series_names if name not in self.hidden_series]
        return {name: list(leads[name]) for name in shown if name in leads}
