"""Reads the fields of a URDB rate, and keeps account of those that cannot be modelled."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mem_env.components.tariff.urdb_file import Record
from mem_env.errors import InputError

# They say whose rate it is, who may take it, or what another field's unit is.
_WITHOUT_COST = {
    *("label", "name", "uri", "utility", "utilityname", "utility_id", "utility_info", "eiaid"),
    *("country", "approved", "is_default", "isdefault", "startdate", "effectivedate", "enddate"),
    *("latest_update", "revisions", "supersedes", "supercedes", "sector", "servicetype"),
    *("description", "source", "sourcereference", "sourceparent", "phasewiring"),
    *("voltagecategory", "voltageminimum", "voltagemaximum", "servicemin", "servicemax"),
    *("peakkwcapacitymin", "peakkwcapacitymax", "peakkwcapacityhistory", "demandunits"),
    *("peakkwhusagemin", "peakkwhusagemax", "peakkwhusagehistory"),
    *("demandmin", "demandmax", "demandhist", "energymin", "energymax", "energyhist"),
    *("mindemand", "maxdemand", "minenergy", "maxenergy"),
    *("energytoulabels", "demandtoulabels", "demandlabels", "fixedchargeeaaddl"),
    *("fixedchargeunits", "minchargeunits", "demandrateunit", "flatdemandunit", "demandwindow"),
    *("coincidentrateunit", "coincidentrateschedule", "flatdemandmonths"),
    *("energyweekdayschedule", "energyweekendschedule"),
    *("demandweekdayschedule", "demandweekendschedule", "lookbackrange", "lookbackmonths"),
}
_NOTES = ("energyattrs", "demandattrs", "fixedattrs")
_NOT_MODELLED = {
    "coincidentratestructure": "a charge on the demand at the utility's own peak",
    "demandreactivepowercharge": "a charge on reactive power",
    "demandratchetpercentage": "a ratchet that does not say how far it looks back",
}
_TIER_KEYS = {"rate", "adj", "max", "sell", "unit"}


class Tier(NamedTuple):
    rate: float
    """With its adjustment."""
    up_to: float
    sell: float | None
    unit: str


def _is_empty(value: Any) -> bool:
    if isinstance(value, dict):
        return all(_is_empty(each) for key, each in value.items() if key != "unit")
    return all(map(_is_empty, value)) if isinstance(value, list) else value in (None, "", 0, "0")


class Fields:
    """One rate. A field that is `ignored` reads as missing."""

    def __init__(self, record: Record, ignored: Collection[str]) -> None:
        self._record = {k: v for k, v in record.items() if k not in ignored and v is not None}
        self._taken: set[str] = set()
        self._refused: dict[str, str] = {}

    def get(self, field: str) -> Any:
        self._taken.add(field)
        return self._record.get(field)

    def refuse(self, field: str, what: str) -> None:
        self._refused.setdefault(field, what)

    def refused(self) -> dict[str, str]:
        """What each field holds that cannot be modelled. Call it after all else is read."""
        known = self._taken | _WITHOUT_COST | set(_NOTES)
        return self._refused | {
            field: _NOT_MODELLED.get(field, "a field that is not known")
            for field, value in self._record.items()
            if not (field in known or field.endswith("comments") or _is_empty(value))
        }

    def notes(self) -> list[str]:
        """The fields of free text in which a rate lists further terms."""
        return [field for field in _NOTES if not _is_empty(self._record.get(field))]

    def number(self, field: str) -> float:
        return _number(self.get(field), field)

    def array(self, field: str, *shape: int) -> NDArray[np.float64]:
        wanted = " × ".join(map(str, shape))
        if (value := self.get(field)) is None:
            raise InputError(f"{field}: is missing. It must hold {wanted} numbers")
        try:
            numbers = np.array(value, float)
        except (TypeError, ValueError, OverflowError):
            numbers = np.empty(0)
        if numbers.shape != shape or not np.isfinite(numbers).all():
            raise InputError(f"{field}: must hold {wanted} numbers")
        return numbers

    def by_month(self, field: str) -> NDArray[np.float64]:
        """Twelve numbers, which are 0 if it is missing."""
        return np.zeros(12) if _is_empty(self.get(field)) else self.array(field, 12)

    def schedule(self, field: str, periods: int, *shape: int) -> NDArray[np.int64]:
        numbers = self.array(field, *shape)
        if len(wrong := numbers[~np.isin(numbers, range(periods))]):
            cause = f"names the period {wrong[0]:g}, but the rate has those from 0 to {periods - 1}"
            raise InputError(f"{field}: {cause}")
        return numbers.astype(int)

    def structure(self, field: str) -> list[list[Tier]]:
        """The tiers of each period."""
        periods = self.get(field) or []
        if not (isinstance(periods, list) and all(isinstance(each, list) for each in periods)):
            raise InputError(f"{field}: must hold a list of tiers for each period")
        return [
            [self._tier(field, f"{field}[{p}][{t}]", tier) for t, tier in enumerate(tiers or [{}])]
            for p, tiers in enumerate(periods)
        ]

    def _tier(self, field: str, place: str, tier: Any) -> Tier:
        if not isinstance(tier, dict):
            raise InputError(f'{place}: must be a tier, like {{"rate": 0.1}}')
        # Periods without a demand charge are often left blank, but energy is never free.
        if field == "energyratestructure" and tier.get("rate", 0) in (None, ""):
            raise InputError(f"{place}.rate: is blank. Fill it in")
        for key in tier.keys() - _TIER_KEYS:
            if not _is_empty(tier[key]):
                self.refuse(field, f"tiers with the unknown key {key!r}")
        numbers = {key: _number(tier.get(key), f"{place}.{key}") for key in _TIER_KEYS - {"unit"}}
        return Tier(
            numbers["rate"] + numbers["adj"],
            numbers["max"] or math.inf,
            None if tier.get("sell") is None else numbers["sell"],
            str(tier.get("unit") or "").strip(),
        )


def _number(value: Any, place: str) -> float:
    try:
        number = 0.0 if value in (None, "") else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or isinstance(value, bool):
        raise InputError(f"{place}: {value!r:.40} is no number")
    return number
