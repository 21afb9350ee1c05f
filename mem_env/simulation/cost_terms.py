"""Settles a cost term of any kind."""

from mem_env.core.lanes import Row
from mem_env.core.records import Records, inlined, value
from mem_env.primitives.ageing import ageing_cost
from mem_env.primitives.cost_terms import (
    LINEAR,
    PEAK,
    SOFT_LIMIT,
    TermParameters,
    soft_limit_cost,
    term_at,
    weighted_sum,
)
from mem_env.primitives.peak_cost import peak_cost


@inlined
def settle_term(term: TermParameters, summands: Records, row: Row, step_h: float) -> None:
    state = term_at(row, term.slot)
    flow = weighted_sum(summands, term.first_summand, term.end_summand, row)
    if term.kind == LINEAR:
        state.cost = value(term.price, row) * flow * step_h
    elif term.kind == SOFT_LIMIT:
        state.cost = soft_limit_cost(term, row, flow, step_h)
    elif term.kind == PEAK:
        state.cost = peak_cost(term, summands, row, flow, step_h)
    else:
        state.cost = ageing_cost(term, summands, row, flow, step_h)
    state.flow = flow
    row[term.item_slot] += state.cost
