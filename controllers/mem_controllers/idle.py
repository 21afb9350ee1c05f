"""The baseline that does nothing."""

from mem_controllers.base import Controller, Decision
from mem_env import View


class Idle(Controller):
    """Leaves everything to the balancers, and bids the baseline."""

    def act(self, view: View) -> Decision:
        return {}
