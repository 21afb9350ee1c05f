"""From a file's clock to UTC."""

from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from mem_env.timeseries.formats.headings import NUMBER
from mem_env.timeseries.intervals import DAY, HOUR
from mem_env.timeseries.publishers.conventions import publisher_zone
from mem_env.timeseries.raw_table import RawTable, matches
from mem_env.timeseries.read_settings import ReadSettings, parse_zone
from mem_env.timeseries.times.daylight import Fit, fit, offsets, standard_offset
from mem_env.timeseries.times.stated_zone import listed_zone, stated_zone
from mem_env.timeseries.times.time_columns import RowTimes

# Europe changes its clocks at one instant, so the hour at which a file does tells its zone.
_TELLING_ZONES = ("Europe/Berlin", "Europe/London", "Europe/Helsinki")
_COMMON_ZONES = (*_TELLING_ZONES, "America/New_York", "America/Chicago", "America/Los_Angeles")


@dataclass(frozen=True)
class Placement:
    times: np.ndarray  # UTC, or the file's clock where `zone` is None
    skipped: np.ndarray  # rows that stand for no interval
    zone: str | None
    standard_offset: int = 0
    # Whether the rows show that the clock follows daylight saving. None if they show nothing.
    has_daylight_saving: bool | None = None


def _fixed(seconds: float) -> tzinfo:
    return timezone(timedelta(seconds=int(seconds))) if seconds else UTC


def _setting(zone: tzinfo) -> str:
    return f'timezone = "{zone}"'


class Placer:
    """Places the rows of one table, oldest first, and notes each assumption."""

    def __init__(self, table: RawTable, clock: RowTimes, notes: list[str]) -> None:
        self.table = table
        self.clock = clock
        self.notes = notes
        self.wall = clock.stamps.wall

    def place(self, settings: ReadSettings) -> Placement:
        given = parse_zone(settings.timezone) if settings.timezone else None
        if given and self.table.zone and not self.clock.typical and self._has_summer(given):
            # The format's clock has no daylight saving, wherever the site is.
            given = None
        stated = stated_zone(self.table, self.clock.columns)
        written = self.clock.stamps.utc_offset
        if written is not None and not np.isnan(written).any():
            return self._by_offsets(written, given, stated.zone if stated else None)
        if stated is None or (given and stated.is_label):
            listed = stated.zone if stated else listed_zone(self.table)
            if given is None:
                return self._in_zone(listed) if listed else self._unstated()
            is_confirmed = stated and str(given) == stated.winter_name
            if listed and not is_confirmed and not self._fit(given).equals(self._fit(listed)):
                self._note(f"names the zone {listed}, but {_setting(given)} was used. Check it.")
            return self._in_zone(given)
        if given is None:
            return self._in_zone(stated.zone, stated.winter_name)

        own = self._fit(stated.zone)
        asked = self._fit(given)
        same_winter = self._standard(given) == self._standard(stated.zone)
        is_shown = asked.jumps and not own.jumps and self._standard(given) != 0
        if (same_winter and (stated.winter_name or is_shown)) or asked.clashes < own.clashes:
            return self._in_zone(given)
        placement = self._in_zone(stated.zone, stated.winter_name)
        if not own.equals(asked):
            self._note(
                f"states that its times are in {placement.zone}, so {_setting(given)} was not "
                "used. Remove the setting, or correct the file's heading."
            )
        return placement

    def _note(self, text: str) -> None:
        self.notes.append(f"{self.table.origin}: {text}")

    def _standard(self, zone: tzinfo) -> int:
        return standard_offset(zone, int(self.wall[0]))

    def _has_summer(self, zone: tzinfo) -> bool:
        return bool(np.ptp(offsets(zone, self.wall[0] + np.arange(4) * 91 * DAY)[0]))

    def _placed(self, zone: tzinfo, found: Fit | None = None) -> Placement:
        found = found or self._fit(zone)
        is_shown = found.repeats or (found.jumps and not found.skipped.any()) or None
        return Placement(found.utc, found.skipped, str(zone), self._standard(zone), is_shown)

    def _with_values(self, rows: np.ndarray) -> np.ndarray:
        """Those of the marked rows that hold a number."""
        found = np.flatnonzero(rows)
        part = self.table.take(found)
        filled = np.zeros(len(found), bool)
        for column in set(range(len(part.names))) - self.clock.all_columns if len(found) else ():
            filled |= matches(part.text(column), NUMBER + r"|^[-+]?[0-9][0-9.,]* ?[kMG]?Wh?$")
        return found[filled]

    def _faults(self, found: Fit) -> int:
        return found.clashes + len(self._with_values(found.skipped))

    def _fit(self, zone: tzinfo) -> Fit:
        stamps = self.clock.stamps
        if self.clock.numbered:
            start, end = (
                day - offsets(zone, day)[0] for day in (stamps.midnight, stamps.midnight + DAY)
            )
            utc = start + stamps.seconds
            # Some files pad each day to the length of the longest.
            spare = utc >= end
            if not len(self._with_values(spare)):
                long = stamps.seconds[end - start > DAY]
                lacks_repeat = bool(len(long) and long.max() < DAY and stamps.seconds.any())
                elapsed = Fit(utc, spare, bool((long >= DAY).any()), lacks_repeat, jumps=False)
                # Others number the hours as the wall clock does, with one of them twice.
                if not elapsed.clashes:
                    return elapsed
        found = fit(zone, self.wall, stamps.utc_offset)
        if self.clock.ending:
            # An interval that ends at a clock change is stamped by the old clock or by the new.
            old = fit(zone, self.wall - 1, stamps.utc_offset)
            old = replace(old, utc=old.utc + 1)
            return min(found, old, key=lambda each: (self._faults(each), not each.jumps))
        return found

    def _step(self) -> float:
        return float(np.median(np.diff(np.sort(self.wall)))) if len(self.wall) > 1 else 0.0

    def _fill_a_hole(self, found: Fit, impossible: np.ndarray) -> bool:
        """Whether rows in the skipped hour are the next hour's, labelled by the old clock."""
        is_taken = np.isin(found.utc[impossible], found.utc[~found.skipped]).any()
        return self._step() <= HOUR and not is_taken

    def _runs_through_spring(self, found: Fit, impossible: np.ndarray) -> bool:
        """Whether the skipped hours are as full as any other, and not an odd row or padding."""
        kept = ~found.skipped
        steps = np.diff(found.utc[kept])
        springs = ((np.diff(self.wall[kept]) > steps) & (steps <= HOUR)).sum()
        if len(impossible) <= springs * HOUR / max(self._step(), 1) / 2:
            return False
        around = np.clip([impossible[0] - 1, impossible[-1] + 1], 0, len(self.wall) - 1)
        for column in set(range(len(self.table.names))) - self.clock.all_columns:
            cells = self.table.take(np.append(around, impossible)).text(column)
            zero = matches(cells, r"^0([.,]0*)?$")
            if (
                zero[2:].all()
                and not zero[:2].any()
                and self._is_rarely_zero(column, len(impossible))
            ):
                return False
        return True

    def _is_rarely_zero(self, column: int, padding: int) -> bool:
        zeros = matches(self.table.text(column), r"^0([.,]0*)?$").sum()
        return bool(zeros - padding <= len(self.wall) / 100)

    def _in_zone(self, zone: tzinfo, winter_name: str | None = None) -> Placement:
        winter = _fixed(self._standard(zone))
        if self.clock.typical:
            return self._placed(winter)
        found = self._fit(zone)
        impossible = self._with_values(found.skipped)
        if len(impossible) and self._fill_a_hole(found, impossible):
            self._note(
                f"{self.table.place(impossible[0])} has a time that {zone} skips for daylight "
                "saving, and the hour after it has no row, so it was read as that hour."
            )
            skipped = found.skipped.copy()
            skipped[impossible] = False
            found = replace(found, skipped=skipped)
            impossible = impossible[:0]
        is_doubted = len(impossible) and not found.repeats
        if is_doubted and self._runs_through_spring(found, impossible):
            if winter_name is None:
                self._note(
                    f"{self.table.place(impossible[0])} has a value at a time that {zone} skips "
                    f"for daylight saving, so the clock was read as {winter} all year. Confirm "
                    f"with {_setting(winter)}, or name the zone that the file uses."
                )
            return replace(self._placed(winter), has_daylight_saving=False)
        if len(impossible):
            self._note(
                f"left out {len(impossible)} row(s) from {self.table.place(impossible[0])} on, at "
                f"a time that {zone} skips for daylight saving. If the clock has none, set "
                f"{_setting(winter)}. Otherwise, empty them."
            )
        elif found.lacks_repeat and not found.jumps:
            self._note(
                f"has the hour that {zone} repeats in autumn only once, which leaves a gap. If "
                f"its clock has no daylight saving, set {_setting(winter)}."
            )
        elif winter_name and not (found.repeats or found.jumps or found.equals(self._fit(winter))):
            self._note(
                f"says {winter_name}, also in summer, and was read with daylight saving. Confirm "
                f"with {_setting(zone)}, or set {_setting(winter)} for a clock without it."
            )
        return self._placed(zone, found)

    def _unstated(self) -> Placement:
        if known := publisher_zone(self.table):
            publisher, zone = known
            self._note(
                f"states no time zone and was read as {zone}, which {publisher} uses. "
                f"Confirm with {_setting(zone)}."
            )
            return self._in_zone(zone)
        if not (self.clock.typical or self.clock.numbered):
            fits = {zone: self._fit(zone) for zone in map(ZoneInfo, _TELLING_ZONES)}
            zones = [
                zone
                for zone, found in fits.items()
                if (found.repeats or found.jumps)
                and not (found.lacks_repeat or self._faults(found))
            ]
            if len(zones) == 1:
                self._note(
                    f"states no time zone and was read as {zones[0]}, whose daylight saving its "
                    f"clock follows. Confirm with {_setting(zones[0])}."
                )
                return self._placed(zones[0], fits[zones[0]])
        if (written := self.clock.stamps.utc_offset) is not None:
            raise self.table.refuse(
                int(np.isnan(written).argmax()),
                self.clock.columns[-1],
                'has no UTC offset, though other rows do. Set timezone, such as "Europe/Berlin".',
            )
        return Placement(self.wall, np.zeros(len(self.wall), bool), None)

    def _by_offsets(
        self, written: np.ndarray, given: tzinfo | None, stated: tzinfo | None
    ) -> Placement:
        low = _fixed(written.min())
        high = _fixed(written.max())
        name = str(low) if low == high else f"{low} to {high}, as written in each row"
        utc = self.wall - written.astype(np.int64)
        literal = Placement(utc, np.zeros(len(utc), bool), name, int(written.min()))
        if (np.diff(utc) > 0).all() or (np.diff(np.sort(utc)) > 0).all():
            return literal

        # Rows share an instant. If the clock times alone run evenly, some offsets are wrong.
        usual = _fixed(np.median(written) // HOUR * HOUR)
        guesses = [*([stated] if stated else []), usual, *map(ZoneInfo, _COMMON_ZONES)]
        for zone in [given] if given else guesses:
            found = fit(zone, self.wall)
            wrong = found.utc != utc
            if found.clashes or found.skipped.any() or (not given and wrong.mean() > 0.1):
                continue
            if not given:
                cause = (
                    f"has a UTC offset that contradicts the other rows ({wrong.sum()} such rows). "
                    f"The clock times were read as {zone}. Confirm with {_setting(zone)}."
                )
                fault = self.table.refuse(int(wrong.argmax()), self.clock.columns[-1], cause)
                self.notes.append(str(fault))
            return self._placed(zone, found)
        return literal
