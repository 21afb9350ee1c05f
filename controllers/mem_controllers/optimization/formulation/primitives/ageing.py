"""The wear of a store with the energy E. A prime marks the step before."""

from typing import Any

from mem_controllers.optimization.formulation.model import SiteModel
from mem_controllers.optimization.formulation.primitives.cost_terms import add_term_flow
from mem_env.primitives import Ageing


def add_ageing(model: SiteModel, term: Ageing) -> None:
    """E = Σ e_j, with 0 ≤ e_j ≤ the segment's size for all but the last, and fall_j ≥ e_j' − e_j.

    cost = price × (Σ wear_j × fall_j + (calendar wear when empty + its rise per kWh × E) × Δt).

    Deeper segments wear more, so the cheapest split is the simulator's (Xu et al. 2018).
    """
    energy = add_term_flow(model, term)
    size = term.segment_kwh

    def add_segment(entry: str, wear: float) -> Any:
        is_last = entry == term.segment_entries[-1]
        level = model.add_variable(
            entry, None if is_last else size, low=None if is_last else 0.0, size=size
        )
        before = model.previous(entry, level, lambda horizon: horizon.state[entry])
        fall = model.add_variable(f"{entry} fall", size=size)
        model.add_constraint(f"{entry} fall", lambda t: fall[t] >= before[t] - level[t])
        model.add_cost(lambda t: term.price * wear * fall[t])
        return level

    levels = list(map(add_segment, term.segment_entries, term.segment_wear.tolist()))
    model.add_constraint(
        f"{term.name}.segments", lambda t: energy[t] == sum(level[t] for level in levels)
    )
    when_empty, per_kwh = term.calendar_wear
    model.add_cost(lambda t: term.price * model.step_h * (when_empty + per_kwh * energy[t]))
