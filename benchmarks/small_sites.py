"""Draws realistic small sites: homes, heat plants, islands and traders, with exact forecasts."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from mem_env import Scenario, load_scenario

START = datetime(2024, 3, 4, tzinfo=UTC)
Tables = dict[str, Any]


class Draw:
    """One site's random choices, and the series made for it."""

    def __init__(self, seed: int) -> None:
        self._generator = np.random.default_rng(seed)
        self.step = timedelta(minutes=self.pick(15, 30, 60, 60))
        self.days = 1 if self.step < timedelta(minutes=30) else self.pick(1, 2)
        first = START - timedelta(days=2)
        self._times = pd.date_range(first, START + timedelta(days=5), freq=self.step)
        self._hours = ((self._times - first) / timedelta(hours=1)).to_numpy()
        self.series: Tables = {}

    def number(self, low: float, high: float) -> float:
        return float(f"{self._generator.uniform(low, high):.3g}")

    def pick(self, *options: Any) -> Any:
        return options[self._generator.integers(len(options))]

    def some(self, chance: float = 0.5, **entries: Any) -> Tables:
        return {key: each for key, each in entries.items() if self._generator.random() < chance}

    def _bump(self, hour: float, width_h: float) -> Any:
        return np.exp(-((((self._hours - hour + 12) % 24 - 12) / width_h) ** 2))

    def _noise(self, every_h: float) -> Any:
        knots = np.arange(0, self._hours[-1] + every_h, every_h)
        return np.interp(self._hours, knots, self._generator.standard_normal(len(knots)))

    def _add(self, name: str, values: Any, unit: str) -> str:
        self.series[name] = {"data": pd.Series(values.round(4), self._times), "unit": unit}
        return name

    def spot_price(self) -> str:
        """Hourly. On a third of the sites the sun pushes it under zero."""
        peaks = 0.06 * self._bump(8, 2) + self.number(0.05, 0.2) * self._bump(19, 2.5)
        dip = self.pick(0.02, 0.06, 0.17) * self._bump(13, 3)
        price = 0.08 + peaks - dip + 0.015 * self._noise(1)
        per_hour = timedelta(hours=1) // self.step
        return self._add("price", price[::per_hour].repeat(per_hour)[: len(price)], "EUR/kWh")

    def night_tariff(self) -> str:
        is_night = (self._hours + 2) % 24 < self.pick(6, 9)
        return self._add("price", np.where(is_night, self.number(0.07, 0.2), 0.3), "EUR/kWh")

    def demand(self, name: str, mean_kw: float) -> str:
        shape = (
            0.6 + self.number(0.3, 1) * self._bump(7, 2) + self.number(0.3, 1.2) * self._bump(19, 3)
        )
        shape = shape * np.exp(0.15 * self._noise(1))
        return self._add(name, mean_kw * shape / shape.mean(), "kW")

    def sun(self) -> str:
        clear = np.maximum(np.sin((self._hours % 24 - 6) / 12 * np.pi), 0)
        return self._add("sun", clear * np.clip(0.65 + 0.2 * self._noise(4), 0.1, 1), "1")

    def outdoor(self) -> str:
        day = self.number(-5, 10) + 6 * self._bump(15, 5) + self._noise(6)
        return self._add("outdoor", day, "degC")


def _load(node: str, demand: str) -> Tables:
    return {"type": "load", "node": node, "demand_kw": demand}


def _pv(draw: Draw, kw: float) -> Tables:
    return {"type": "renewable", "node": "power", "capacity_kw": kw, "profile": draw.sun()}


def _store(draw: Draw, node: str, kwh: float, value: float) -> Tables:
    efficiency = draw.number(0.88, 0.97) if node == "power" else draw.pick(1.0, 0.98)
    kw = kwh / draw.pick(1, 2, 4)
    return {
        "type": "storage",
        "node": node,
        "capacity_kwh": kwh,
        "initial_kwh": kwh * draw.pick(0, 0.5),
        "max_charge_kw": kw,
        "max_discharge_kw": kw,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
    } | draw.some(value_per_kwh=value, loss_per_h=0.003, throughput_cost=value / 20)


def _unit(source: str, inputs: list[float], **outputs: list[float]) -> Tables:
    return {"type": "converter", "input": source, "input_kw": inputs, "output_kw": outputs}


def _commitment(draw: Draw, kw: float) -> Tables:
    keys = draw.some(0.7, start_cost=draw.number(0.005, 0.06) * kw)
    keys |= draw.some(0.4, min_up_h=draw.pick(1, 2, 4), min_down_h=draw.pick(1, 2))
    return keys | draw.some(0.2, running_cost_per_h=0.004 * kw, ramp_kw_per_h=kw / 2)


def _grid(price: str, imports: float, exports: float, **keys: Any) -> Tables:
    limits = {"max_import_kw": imports, "max_export_kw": exports}
    return {"type": "grid", "node": "power", "price": price} | limits | keys


def _home(draw: Draw) -> Tables:
    if draw.pick(True, False):
        # The last feed-in tariff lies above the night's import price.
        terms = {"price": draw.night_tariff(), "export_price": draw.pick(0.0, 0.08, 0.08, 0.22)}
    else:
        terms = {"price": draw.spot_price(), "import_fee": draw.pick(0.02, 0.15)}
    devices = {
        "grid": _grid(imports=draw.pick(6, 11, 99999999), exports=draw.pick(0, 5, 20), **terms),
        "home": _load("power", draw.demand("use", draw.number(0.4, 1.2))),
        "battery": _store(draw, "power", draw.number(4, 14), 0.1),
    } | draw.some(0.75, pv=_pv(draw, draw.number(3, 10)))
    flexible = {"node": "power", "demand_kw": 0.4, "max_extra_kw": 3, "max_ahead_kwh": 2}
    devices |= draw.some(0.3, appliances={"type": "shiftable"} | flexible)
    nodes = {"power": {"carrier": "electricity"} | draw.some(balancers=["battery"])}
    if draw.pick(True, False):
        nodes["heat"] = {"carrier": "heat", "balancers": ["tank", "pump"]}
        least = draw.pick(0, 0, 0.6)
        devices["pump"] = _unit("power", [least, 2.5], heat=[3.2 * least, 8])
        devices["tank"] = _store(draw, "heat", draw.number(5, 15), 0.03)
        fabric = {"resistance_c_per_kw": 8, "capacitance_kwh_per_c": 8, "max_heat_kw": 7}
        comfort = {"outdoor_c": draw.outdoor(), "comfort_c": [20, 23], "discomfort_cost": 0.4}
        house = {"type": "building", "node": "heat"} | fabric | comfort
        devices["house"] = draw.pick(house, _load("heat", draw.demand("warmth", 2)))
    return {"nodes": nodes, "devices": devices}


def _heat_plant(draw: Draw) -> Tables:
    kw = draw.pick(100, 1000, 5000)
    base = kw * draw.number(0.8, 2)
    least = draw.number(0.25, 0.5) * base
    wood = _unit("wood", [least / 0.8, base / 0.88], heat=[least, base])
    chp = _unit("gas", [least * 2.1, base * 2], heat=[least, base], power=[least * 0.7, base * 0.8])
    devices = {
        "town": _load("heat", draw.demand("warmth", kw * draw.number(0.3, 1))),
        "peak": _unit("gas", [0, 3 * kw / 0.92], heat=[0, 3 * kw]),
        "base": draw.pick(wood, chp) | _commitment(draw, base),
        "grid": _grid(draw.spot_price(), 3 * kw, 3 * kw, import_fee=0.02),
    } | draw.some(0.75, tank=_store(draw, "heat", kw * draw.number(2, 10), 0.03))
    devices |= draw.some(
        0.35,
        pump=_unit("power", [0.05 * kw, 0.2 * kw], heat=[0.15 * kw, 0.62 * kw]),
        heater=_unit("power", [0, kw], heat=[0, 0.99 * kw]),
    )
    order = draw.pick(["tank", "peak"], ["tank", "base", "peak"], ["peak"])
    heat = {"carrier": "heat", "unserved_cost": 1, "balancers": [n for n in order if n in devices]}
    return {"nodes": {"power": {"carrier": "electricity"}, "heat": heat}, "devices": devices}


def _island(draw: Draw) -> Tables:
    kw = draw.pick(1, 20, 300)

    def genset(rating: float) -> Tables:
        curve = _unit("diesel", [1.3 * rating, 3 * rating], power=[0.3 * rating, rating])
        return curve | _commitment(draw, 3 * rating)

    devices = {
        "village": _load("power", draw.demand("use", kw)),
        "genset": genset(kw * draw.number(2.5, 4)),
    }
    devices |= draw.some(0.8, battery=_store(draw, "power", kw * draw.number(2, 10), 0.2))
    devices |= draw.some(0.7, pv=_pv(draw, kw * draw.number(1, 5)))
    devices |= draw.some(0.3, small=genset(kw))
    order = [name for name in ("battery", "pv", "genset", "small") if name in devices]
    power = {"carrier": "electricity", "unserved_cost": 3, "balancers": order}
    return {"nodes": {"power": power}, "devices": devices}


def _trader(draw: Draw) -> Tables:
    kw = draw.pick(100, 2000)
    engine = _unit("gas", [1.1 * kw, 2.4 * kw], power=[0.4 * kw, kw]) | _commitment(draw, kw)
    devices = {
        "grid": _grid(draw.spot_price(), 2 * kw, 2 * kw, **draw.some(import_fee=0.01)),
        "battery": _store(draw, "power", kw * draw.number(1, 3), 0.08),
    } | draw.some(
        pv=_pv(draw, 1.5 * kw), engine=engine, works=_load("power", draw.demand("use", kw / 2))
    )
    reserve = {"price": 0.015, "max_kw": kw, "shortfall_cost": 0.05, "undelivered_cost": 0.5}
    market = {"grid": "grid", "day_ahead": {}} | draw.some(reserve=reserve | {"calls_per_day": 0})
    tables = {"nodes": {"power": {"carrier": "electricity"}}, "devices": devices}
    return tables | draw.pick({}, *[{"market": market, "bids": "agent"}] * 3)


KINDS = {"home": _home, "heat-plant": _heat_plant, "island": _island, "trader": _trader}


def small_site(seed: int) -> Scenario:
    """The kinds take turns with the `seed`."""
    draw = Draw(seed)
    kind = list(KINDS)[seed % len(KINDS)]
    tables = KINDS[kind](draw)
    length = timedelta(days=draw.days)
    fuels = {"gas": draw.number(0.035, 0.07), "wood": 0.022, "diesel": 0.12}
    return load_scenario(
        {
            "format": 1,
            "name": f"{kind}-{seed}",
            "step": draw.step,
            "episodes": {"length": length, "test": [START, START + length]},
            "perfect_forecasts": True,
            "series": draw.series,
            "fuels": {name: {"price": price} for name, price in fuels.items()},
        }
        | tables
    )
