"""What the last step of an episode takes back of the credit for stored energy."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.primitives import Stock


def add_episode_end(model: SiteModel) -> None:
    """For each stock x with the value p: credit ≥ is_last × p × (x − x at the start), from 0 up.

    cost = credit.
    """
    if not model.scenario.uncredited_stocks:
        return
    is_last = model.add_parameter(
        "is last", lambda data: np.arange(len(data)) == data.steps_left - 1
    )

    def add_stock(stock: Stock) -> None:
        level = model.flow(stock.entry)
        size = abs(stock.value) * model.size_of_flow(stock.entry)
        credit = model.add_variable(f"{stock.entry} credit", size=size)

        def taken_back(t: int) -> Any:
            return credit[t] >= is_last[t] * stock.value * (level(t) - stock.initial)

        model.add_constraint(f"{stock.entry} credit", taken_back)
        model.add_cost(lambda t: credit[t])

    for stock in model.scenario.uncredited_stocks:
        add_stock(stock)
