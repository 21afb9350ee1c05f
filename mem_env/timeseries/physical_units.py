"""Units as people write them, and their conversion to a scenario's base units."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

Quantity = Literal[
    "power", "energy", "price", "temperature", "share", "irradiance", "speed", "carbon"
]

EXAMPLES = "kW, MW, kWh (per interval), EUR/MWh, ct/kWh, EUR/MW/h, degC, K, W/m2, m/s, g/kWh, %, 1"


@dataclass(frozen=True)
class PhysicalUnit:
    """base value = value × factor + offset, divided by the interval's hours if `per_interval`."""

    name: str = field(compare=False)
    quantity: Quantity
    factor: float = 1.0
    offset: float = 0.0
    per_interval: bool = False
    currency: str | None = field(default=None, compare=False)

    def converts_to(self, other: "PhysicalUnit") -> bool:
        is_alike = (self.quantity, self.per_interval) == (other.quantity, other.per_interval)
        return is_alike and len({self.currency, other.currency} - {None}) < 2

    def convert(self, values: np.ndarray, other: "PhysicalUnit") -> np.ndarray:
        """Values of this unit in the other."""
        return (values * self.factor + self.offset - other.offset) / other.factor


RATE_NAME = re.compile(r"price|preis|cost|tariff|co2|(\b|_)per(\b|_)|/", re.IGNORECASE)
_PREFIXES = {"kilo": "k", "mega": "m", "giga": "g", None: ""}
_WATTS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}
_ENERGY = {f"{name}h": factor for name, factor in _WATTS.items()} | {
    "kJ": 1 / 3600,
    "MJ": 1 / 3.6,
    "GJ": 1e3 / 3.6,
    "kBtu": 0.29307107,
    "MMBtu": 293.07107,
    "therm": 29.307107,
}
_SPELLINGS: list[tuple[PhysicalUnit, str]] = [
    *((PhysicalUnit(name, "power", factor), "") for name, factor in _WATTS.items()),
    *(
        (PhysicalUnit(name, "power", factor, per_interval=True), "")
        for name, factor in _ENERGY.items()
    ),
    (PhysicalUnit("degC", "temperature"), "c celsius degcelsius"),
    (PhysicalUnit("degF", "temperature", 5 / 9, -160 / 9), "f fahrenheit degfahrenheit"),
    (PhysicalUnit("K", "temperature", 1.0, -273.15), "kelvin"),
    (PhysicalUnit("1", "share"), "pu p.u. share fraction kw/kwp kw/kw mw/mw w/wp"),
    (PhysicalUnit("%", "share", 0.01), "percent pct"),
    (PhysicalUnit("W/kWp", "share", 1e-3), ""),
    (PhysicalUnit("W/m2", "irradiance", 1e-3), "wm-2"),
    (PhysicalUnit("kW/m2", "irradiance"), ""),
    (PhysicalUnit("Wh/m2", "irradiance", 1e-3, per_interval=True), ""),
    (PhysicalUnit("kWh/m2", "irradiance", per_interval=True), ""),
    (PhysicalUnit("J/m2", "irradiance", 1 / 3.6e6, per_interval=True), "jm-2"),
    (PhysicalUnit("J/cm2", "irradiance", 1 / 360, per_interval=True), ""),
    (PhysicalUnit("MJ/m2", "irradiance", 1 / 3.6, per_interval=True), ""),
    (PhysicalUnit("m/s", "speed"), "ms-1"),
    (PhysicalUnit("km/h", "speed", 1 / 3.6), "kph kmh"),
    (PhysicalUnit("mph", "speed", 0.44704), "mp/h"),
    (PhysicalUnit("kn", "speed", 1852 / 3600), "knots"),
    (PhysicalUnit("kg/kWh", "carbon"), "t/mwh"),
    (PhysicalUnit("g/kWh", "carbon", 1e-3), "kg/mwh"),
    (PhysicalUnit("lb/MWh", "carbon", 0.45359237e-3), "lbs/mwh"),
]
_UNITS = {key: unit for unit, more in _SPELLINGS for key in (unit.name.lower(), *more.split())}

_CODES = (
    "EUR GBP USD CHF DKK NOK SEK ISK PLN CZK HUF RON BGN RSD UAH TRY CAD AUD NZD JPY CNY KRW INR "
    "SGD BRL MXN CLP ZAR"
)
# Spelling: name, currency, and worth in that currency. Cents and $ belong to several currencies.
_MONEY: dict[str, tuple[str, str | None, float]] = {
    **{code.lower(): (code, code, 1.0) for code in _CODES.split()},
    **dict.fromkeys(("€", "euro", "euros"), ("EUR", "EUR", 1.0)),
    **dict.fromkeys(("ct", "c", "cent", "cents", "¢", "snt"), ("ct", None, 0.01)),
    **dict.fromkeys(("€ct", "c€", "eurct", "eurocent"), ("ct", "EUR", 0.01)),
    **dict.fromkeys(("p", "pence"), ("p", "GBP", 0.01)),
    **dict.fromkeys(("øre", "öre", "ore"), ("øre", None, 0.01)),
    "£": ("GBP", "GBP", 1.0),
    "$": ("$", None, 1.0),
    "kr": ("kr", None, 1.0),
    "rp": ("Rp", "CHF", 0.01),
}
_PRICED = {name.lower(): (name, factor) for name, factor in _ENERGY.items()} | {
    f"{name.lower()}/h": (f"{name}/h", factor) for name, factor in _WATTS.items()
}


def parse_unit(text: str) -> PhysicalUnit | None:
    """The unit that `text` spells, in any letter case, or None."""
    key = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().strip(" []()")
    key = re.sub(r"\bper\b", "/", key)
    key = re.sub(r"°|degrees?", "deg", key)
    key = re.sub(r"[\s^*]|co2(-?eq?)?|(?<=[wh])_?(el|th)\b", "", key)
    key = re.sub(
        r"(kilo|mega|giga)?watts?(-?(?:hours?|stunden?))?",
        lambda word: _PREFIXES[word[1]] + ("wh" if word[2] else "w"),
        key,
    )
    if (part := re.fullmatch(r"(0\.0{0,2}1)(\D.*)", key)) and (whole := _UNITS.get(part[2])):
        return replace(whole, name=f"{part[1]} {whole.name}", factor=whole.factor * float(part[1]))
    if (unit := _UNITS.get(key.removesuffix("/interval"))) is not None:
        return unit
    money, _, amount = key.partition("/")
    if money in _MONEY and amount in _PRICED:
        name, currency, worth = _MONEY[money]
        per, size = _PRICED[amount]
        return PhysicalUnit(f"{name}/{per}", "price", worth / size, currency=currency)
    return None


def unit_in_label(label: str) -> PhysicalUnit | None:
    """The one unit in a label such as "Price [EUR/MWh]", "Load in MW" or "Load / kW"."""
    label = unicodedata.normalize("NFKC", label.replace("º", "°"))
    bracketed = re.findall(r"[\[(]([^\[\]()]*)[\])]", label)
    parts = [part.removeprefix("in ") for group in bracketed for part in group.split(",")]
    parts += re.findall(r"(?i)(?:\bin|\s/|,)\s+([^\s,;]+)", label)
    # "Meter (1)" and "Phase (C)" count things.
    found = {parse_unit(part) for part in parts if part.strip().lower() not in ("1", "c", "f")}
    found.discard(None)
    return found.pop() if len(found) == 1 else None


def unit_in_suffix(name: str) -> PhysicalUnit | None:
    """The unit that ends a name such as load_kw or price_eur_per_mwh."""
    joined = re.sub(r"(?<![^\s_])([kmg])[\s_](?=wh?$)", r"\1", name.lower())  # as in load_k_wh
    words = [word for word in re.split(r"[\s_/]+", joined) if word not in ("", "per")]
    for count in (3, 2, 1):
        ending = "/".join(words[-count:])
        if (len(ending) > 1 or ending in ("w", "%")) and (unit := parse_unit(ending)):
            return None if RATE_NAME.search(name) and unit.quantity == "power" else unit
    return None
