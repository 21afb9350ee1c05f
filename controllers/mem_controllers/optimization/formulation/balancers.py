"""The balancing rule: energy is wasted or unserved only once every balancer is at a limit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mem_controllers.optimization.formulation.model import Reader, Rule, SiteModel
from mem_env import Zone
from mem_env.primitives import Converter, GridExchange, Primitive, Source, Storage


class Slack(NamedTuple):
    """A balancer's distance to one of its limits. At or under 0, it can move no further."""

    distance: Rule
    most: Reader
    size: float


def _slack(distance: Rule, most: float) -> Slack:
    return Slack(distance, lambda _: most, most)


def _store_slacks(model: SiteModel, store: Storage, surplus: bool) -> list[Slack]:
    """To take more: max_charge − charge, and the space. To give more: the like for discharge."""
    part = model.parts[store.name]
    # With limits that vary, the energy can lie outside all of them.
    held = store.capacity_kwh.most * (1 + 9 * store.has_soft_limits) / store.charge_efficiency
    if surplus:
        power = _slack(lambda t: part.max_charge[t] - part.charge(t), part.span)
        return [power, _slack(part.space, held)]
    power = _slack(lambda t: part.max_discharge[t] + part.charge(t), part.span)
    return [power, _slack(part.stock, held)]


def _converter_slacks(model: SiteModel, unit: Converter, surplus: bool) -> list[Slack]:
    """To fall: p − P_min × u, and RD + p − p'. To rise: P_max × (1 if it may run) − p, cap − p,
    and RU − p + p'. Where a valve or another mode sets the limit, the rule is left out."""
    part = model.parts[unit.name]
    most = unit.max_kw
    modes = [each.second_mode_of for each in model.scenario.primitives_of(Converter).values()]
    is_shared = unit.second_mode_of or unit.name in modes
    if unit.has_valve or (is_shared and not surplus):
        return []

    def rise(t: int) -> Any:
        return part.level[t] - part.before[t]

    if surplus:
        slacks = [_slack(lambda t: part.level[t] - unit.min_kw * part.running[t], most)]
        ramp = _slack(lambda t: part.ramps.down[t] + rise(t), 2 * most)
        return [*slacks, ramp] if unit.ramp_down_kw_per_h else slacks
    slacks = [_slack(lambda t: most * part.at_call(t) - part.level[t], most)]
    if unit.max_output_kw:
        cap = model.add_signal(f"{unit.name}.balancing cap", unit.max_output_kw.capped(most))
        slacks.append(_slack(lambda t: cap[t] - part.level[t], most))
    if unit.ramp_up_kw_per_h:
        slacks.append(_slack(lambda t: part.ramps.up[t] - rise(t), 2 * most))
    return slacks


def _slacks(model: SiteModel, balancer: Primitive, surplus: bool) -> list[Slack]:
    part = model.parts[balancer.name]
    if isinstance(balancer, Storage):
        return _store_slacks(model, balancer, surplus)
    if isinstance(balancer, Converter):
        return _converter_slacks(model, balancer, surplus)
    if isinstance(balancer, Source):
        distance = part.output if surplus else part.curtailed
        return [Slack(distance, part.available_kw, balancer.capacity_kw)]
    assert isinstance(balancer, GridExchange)
    low, high = balancer.range_kw
    return [Slack(part.to_lowest if surplus else part.to_highest, part.span_kw, high - low)]


def _merged(slacks: Sequence[Slack]) -> Slack:
    return Slack(
        lambda t: sum(each.distance(t) for each in slacks),
        lambda horizon: sum(each.most(horizon) for each in slacks),
        sum(each.size for each in slacks),
    )


def add_balancing_rule(
    model: SiteModel, zone: Zone, name: str, residual: Any, most: Reader, surplus: bool
) -> None:
    """For each balancer: residual = Σ part_i, with part_i ⊥ max(distance to its limit i, 0).

    All of it is lazy, since most plans have no residual.

    Args:
        model: The site.
        zone: The zone.
        name: The name of the `residual`.
        residual: The variable for its waste, or for its unserved energy.
        most: The residual's upper bound.
        surplus: Whether it is the waste.
    """
    balancers = [model.scenario.primitives[each] for each, _ in zone.balancers]
    limits = {each.name: _slacks(model, each, surplus) for each in balancers}
    # Grids and sources have one limit, and never pass it, so one sum stands for them all.
    if simple := [each.name for each in balancers if isinstance(each, GridExchange | Source)]:
        limits["grid and sources"] = [_merged([limits.pop(each)[0] for each in simple])]

    def add_part(label: str, slack: Slack) -> Any:
        part = model.add_bounded(f"{label} part", most, model.size_of(zone.name), lazy=name)
        distance = model.add_bounded(f"{label} distance", slack.most, slack.size, lazy=name)
        model.add_constraint(
            f"{label} distance", lambda t: distance[t] >= slack.distance(t), name, triggers=False
        )
        model.add_complementarity(label, [part], [distance])
        return part

    def add_split(balancer: str, slacks: Sequence[Slack]) -> None:
        label = f"{name} {balancer}"
        parts = [add_part(f"{label} {number}", each) for number, each in enumerate(slacks)]
        model.add_constraint(label, lambda t: residual[t] == sum(x[t] for x in parts), name)

    for balancer, slacks in limits.items():
        if slacks:
            add_split(balancer, slacks)
