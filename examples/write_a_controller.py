"""A controller of your own: the heuristic, with another rule for the battery.

Score it from this folder:
    mem-bench run --scenario campus-v1 --controllers write_a_controller:CheapHours
"""

import gymnasium as gym
import numpy as np

import mem_env  # noqa: F401
from mem_controllers import make_controller


class CheapHours:
    """Charges in the cheapest quarter of the next 24 hours, and discharges in the dearest."""

    def reset(self, scenario):
        self.scenario = scenario
        self.rules = make_controller("heuristic")
        self.rules.reset(scenario)

    def act(self, view):
        setpoints = self.scenario.actions.to_setpoints(self.rules.act(view))
        battery = self.scenario.devices["battery"]
        prices = view.forecast["price"]
        cheap, dear = np.quantile(prices[: self.scenario.steps_per_day], [0.25, 0.75])
        setpoints["battery.charge_kw"] = 0.0
        if prices[0] <= cheap:
            setpoints["battery.charge_kw"] = battery.max_charge_kw
        elif prices[0] >= dear:
            setpoints["battery.charge_kw"] = -battery.max_discharge_kw
        return setpoints


if __name__ == "__main__":
    env = gym.make("mem_env/Campus-v1", split="validation").unwrapped
    env.reset(options={"episode": 0})
    controller = CheapHours()
    cost = 0.0
    truncated = False
    controller.reset(env.scenario)
    while not truncated:
        action = env.actions.from_setpoints(controller.act(env.view()))
        _, _, _, truncated, info = env.step(action)
        cost += info["cost"]
    print(f"The week cost {cost:.0f} {env.scenario.currency}.")
