"""From a scenario's devices to its primitives."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

import mem_env.primitives as public
from mem_env.components import Component, LoweringContext
from mem_env.core.fields import Limit, Signal, WrongKeyError, find_signals
from mem_env.core.names import references
from mem_env.errors import InputError, suggest
from mem_env.primitives import Converter, GridExchange, PeakCost, Primitive, Storage, ThermalMass
from mem_env.scenario.problems import Problem, explain
from mem_env.scenario.schema import ScenarioFile
from mem_env.scenario.zones import Zone

_TABLES = {name: getattr(public, name) for name in public.__all__}
# An unlimited grid is rated at this many times what its zone can move, which leaves room for
# losses and for forecasts that overshoot.
_UNLIMITED_FACTOR = 2.0


def lower_devices(
    file: ScenarioFile, devices: Mapping[str, Component], context: LoweringContext
) -> tuple[dict[str, Primitive], set[str], list[Problem]]:
    """The primitives by name, with each device's count applied and its limits' ranges found,
    and the devices that read a file of their own."""
    readers = set()
    primitives: dict[str, Primitive] = {}
    problems: list[Problem] = []
    for name, device in devices.items():
        place = f"devices.{name if name in file.devices else name.rpartition('_')[0]}"
        try:
            context.paths.clear()
            parts = list(device.lower(name, context))
            readers |= {name} if context.paths else set()
            found = list(_part_problems(name, parts, file, context))
            if not found:
                primitives |= {p.name: _bound(p, file, context).times(device.count) for p in parts}
        except ValidationError as error:
            found = explain(error, _TABLES.get(error.title, Primitive))
        except WrongKeyError as error:
            found = [(error.key, str(error))]
        except InputError as error:
            found = [("", str(error))]
        except Exception as error:
            if device.is_built_in:
                raise
            found = [("", f"{type(device).__name__}.lower failed: {type(error).__name__}: {error}")]
        problems += [(f"{place}.{key}".rstrip("."), cause) for key, cause in found]
    return primitives, readers, problems


def _part_problems(
    name: str, parts: Sequence[Any], file: ScenarioFile, context: LoweringContext
) -> Iterator[Problem]:
    """What a user's `lower` can get wrong."""
    if strangers := [part for part in parts if not isinstance(part, Primitive)]:
        yield "", f"lower must return a list of primitives, but gave {strangers[0]!r:.60}"
        return
    names = [part.name for part in parts]
    for part in parts:
        if part.device != name or names.count(part.name) > 1:
            cause = f"Call one {name!r}, and each other '{name}.PART'"
            yield "", f"lower gave a primitive the name {part.name!r}. {cause}"
        for key, mark, other in references(part):
            known = [*context.carriers, *(file.fuels if "fuels" in mark.sections else ())]
            if "nodes" in mark.sections and other not in known:
                yield key, f"there is no node {other!r}. {suggest(other, known)}"
        for key, signal in find_signals(part):
            if signal.series not in file.series and signal.series not in context.derived_series:
                advice = suggest(str(signal.series), file.series)
                yield key, f"there is no series {signal.series!r}. {advice}"


def _bound(part: Primitive, file: ScenarioFile, context: LoweringContext) -> Primitive:
    changes: dict[str, Any] = {}
    for key, limit in part:
        if isinstance(limit, Limit) and limit.varies:
            ends = [end + limit.offset for end in context.range_of(limit)]
            least, most = np.clip(ends, max(limit.least, 0.0), limit.most).tolist()
            changes[key] = limit.model_copy(update={"least": least, "most": most})
    if isinstance(part, Converter):
        changes["fuel"] = file.fuels.get(part.input)
    if isinstance(part, ThermalMass) and file.building_action == "comfort":
        changes["has_thermostat"] = True
    return part.model_copy(update=changes)


def fit_to_zones(
    primitives: Mapping[str, Primitive], zones: Sequence[Zone], context: LoweringContext
) -> dict[str, Primitive]:
    """Fill in what a primitive cannot know by itself."""
    zone_of = {node: zone for zone in zones for node in zone.nodes}
    fitted = dict(primitives)
    for name, part in primitives.items():
        changes: dict[str, Any] = {}
        if isinstance(part, Storage) and part.limit_cost is None:
            changes["limit_cost"] = zone_of[part.node].unserved_cost
        elif isinstance(part, GridExchange):
            zone = zone_of[part.node]
            changes["controlled"] = zone.balancers[0][0] != name
            for key, side in (("max_import_kw", 0), ("max_export_kw", 1)):
                if math.isinf((limit := getattr(part, key)).most):
                    others = [each for each in primitives.values() if each is not part]
                    ratings = _peak_ratings(others, context)
                    movable = sum(ratings[node][side] for node in zone.nodes)
                    changes[key] = limit.capped(_UNLIMITED_FACTOR * movable)
        fitted[name] = part.model_copy(update=changes) if changes else part
    for name, part in fitted.items():
        if isinstance(part, PeakCost) and part.peak_scale is None:
            scale = max(_flow_rating(part, fitted, context), part.initial_peak)
            fitted[name] = part.model_copy(update={"peak_scale": scale})
    return fitted


def _peak_ratings(primitives: Sequence[Primitive], context: LoweringContext) -> Mapping[str, Any]:
    """By node, the most that these can ever take and feed in together."""

    def ends(signal: Signal) -> Any:
        if isinstance(signal, Limit):
            return np.array([signal.least, signal.most])
        return np.array(context.range_of(signal))

    totals: dict[str, Any] = defaultdict(lambda: np.zeros(2))
    for part in primitives:
        for node, rating in part.ratings(ends).items():
            totals[node] += [np.max(side) for side in rating]
    return totals


def _flow_rating(
    term: PeakCost, primitives: Mapping[str, Primitive], context: LoweringContext
) -> float:
    """The order of magnitude of a term's flow, from the ratings of the devices that it names."""
    total = 0.0
    for flow, weight in term.flow.items():
        device = flow.removeprefix("flow.").partition(".")[0]
        parts = [each for each in primitives.values() if each.device == device]
        ratings = _peak_ratings(parts, context).values()
        total += abs(weight) * max((float(each.max()) for each in ratings), default=0.0)
    return total
