"""Sizes as variables. A primitive is built at its limit, and the share x of that is there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env.primitives import Ageing, Converter, GridExchange, PeakCost, Source, Storage

Measure = Literal["energy", "power", "peak"]


@dataclass(frozen=True)
class Size:
    """One share, for all that moves with it."""

    name: str
    parts: Sequence[tuple[str, Measure]]
    """Primitives by name, each with what is sized of it."""
    cost: float
    """For the whole limit."""
    excess_cost: float
    """The same for what a plan takes beyond the share. It keeps every share feasible."""
    ratchet_share: float = 0.0


def share_name(size: Size) -> str:
    return f"size {size.name}"


def excess_name(size: Size) -> str:
    return f"size {size.name} excess"


def add_sizes(model: SiteModel, sizes: Sequence[Size]) -> None:
    """x = share + excess, and cost = excess_cost × excess. The share's own cost is left out."""
    for size in sizes:
        _add_size(model, size)


def _add_size(model: SiteModel, size: Size) -> None:
    share = model.add_variable(share_name(size), 1.0, steps=1)[0]
    excess = model.add_variable(excess_name(size), size=1.0, steps=1)[0]
    model.add_cost(lambda t: 0.0 if t else size.excess_cost * excess)
    x = share + excess
    for name, measure in size.parts:
        part = model.scenario.primitives[name]
        if isinstance(part, Source):
            _size_source(model, part, x)
        elif isinstance(part, Storage):
            (_size_energy if measure == "energy" else _size_power)(model, part, x)
        elif isinstance(part, Converter):
            _size_converter(model, part, x)
        elif isinstance(part, GridExchange):
            _size_connection(model, part, x)
        else:
            assert isinstance(part, PeakCost)
            _size_peak(model, part, x, size.ratchet_share)


def _at_most(model: SiteModel, name: str, rule: Rule, most: Any) -> None:
    model.add_constraint(f"sized {name}", lambda t: rule(t) <= most)


def _variable(model: SiteModel, name: str) -> Rule:
    return model.variables[name].component.__getitem__


def _size_source(model: SiteModel, source: Source, x: Any) -> None:
    """output ≤ x × available. What is not there is not curtailed either."""
    output = model.variables[f"{source.name}.output"].component
    available = model.upper_bound(output)
    model.add_constraint(f"sized {source.name}", lambda t: output[t] <= available[t] * x)
    price = source.curtailment_cost * model.step_h
    model.add_cost(lambda t: price * available[t] * (x - 1))


def _size_energy(model: SiteModel, store: Storage, x: Any) -> None:
    """E ≤ x × capacity. The segments of its ageing, and the wear by time, shrink alike."""
    entry = f"{store.name}.energy_kwh"
    _at_most(model, entry, model.flow(entry), x * store.capacity_kwh.most)
    for term in model.scenario.primitives_of(Ageing).values():
        if entry in term.flow:
            for segment in term.segment_entries[:-1]:
                _at_most(model, segment, _variable(model, segment), x * term.segment_kwh)
            idle_cost = term.price * model.step_h * term.calendar_wear[0]
            model.add_cost(lambda t, cost=idle_cost: cost * (x - 1))  # type: ignore[misc]


def _size_power(model: SiteModel, store: Storage, x: Any) -> None:
    """charge / max_charge + discharge / max_discharge ≤ x, with the flexibility that it offers."""
    name = store.name
    up = store.max_charge_kw.most
    down = store.max_discharge_kw.most
    net = model.flow(f"{name}.charge_kw")
    is_split = f"{name}.discharge" in model.variables and up and down
    if is_split:
        charge = _variable(model, f"{name}.charge")
        discharge = _variable(model, f"{name}.discharge")
        _at_most(model, f"{name}.power", lambda t: charge(t) + discharge(t) * up / down, x * up)

    def add_side(side: str, sign: int, most: float) -> None:
        if f"{name}.{side}" in model.variables:
            offered = _variable(model, f"{name}.{side}")
            _at_most(model, f"{name}.{side}", lambda t: offered(t) + sign * net(t), x * most)
        elif not is_split:
            _at_most(model, f"{name}.{side}", lambda t: sign * net(t), x * most)

    add_side("upward", 1, up)
    add_side("downward", -1, down)


def _size_converter(model: SiteModel, unit: Converter, x: Any) -> None:
    """u ≤ x, which scales its whole curve. Without a state u: p ≤ x × P_max, with the reserve that
    it holds, and the inputs of its modes ≤ x × the greatest input."""
    name = unit.name
    part = model.parts[name]
    if unit.is_switched:
        _at_most(model, f"{name}.on", _variable(model, f"{name}.on"), x)
        return
    _at_most(model, f"{name}.level", lambda t: part.level[t], x * unit.max_kw)
    units = model.scenario.primitives_of(Converter).values()
    modes = [part, *(model.parts[each.name] for each in units if each.second_mode_of == name)]
    if len(modes) > 1 or len(unit.input_kw) > 2:
        most = x * unit.input_kw[-1]
        _at_most(model, f"{name}.input", lambda t: sum(each.drawn(t) for each in modes), most)
    role = model.scenario.reserve_roles.get(name)
    if role and role.kind == "generator":
        held = _variable(model, f"{name}.held")
        power = part.rated[role.power_node]
        full = float(unit.outputs[list(unit.output_kw).index(str(role.power_node))].max())
        _at_most(model, f"{name}.held", lambda t: held(t) + power(t), x * full)


def _size_connection(model: SiteModel, grid: GridExchange, x: Any) -> None:
    """bought ≤ x × max_import, and the same for what is sold if the two limits are equal."""
    most = x * grid.max_import_kw.most
    _at_most(model, f"{grid.name}.bought", _variable(model, f"{grid.name}.bought"), most)
    if grid.max_export_kw == grid.max_import_kw:
        _at_most(model, f"{grid.name}.sold", _variable(model, f"{grid.name}.sold"), most)


def _size_peak(model: SiteModel, term: PeakCost, x: Any, ratchet_share: float) -> None:
    """A peak Y = x × peak_scale that all pieces of a year share: peak ≤ Y.

    With a ratchet, that holds where its periods are remembered, and peak ≥ counts × share × Y.
    """
    name = term.name
    level = x * (term.peak_scale or 1.0)
    peak = _variable(model, f"{name}.peak")
    remembered = model.add_parameter(
        f"sized {name} remembered", lambda data: data.series.get(f"{name} remembered", 1.0)
    )
    model.add_constraint(f"sized {name}", lambda t: remembered[t] * peak(t) <= level)
    if ratchet_share:
        counts = model.parameters[f"{name}.counts"][0]
        model.add_constraint(
            f"sized {name} floor", lambda t: peak(t) >= counts[t] * ratchet_share * level
        )
