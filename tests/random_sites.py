"""Small random scenarios that mix every device type, key and market."""

from datetime import timedelta

import numpy as np

from random_cars import add_cars_and_outages
from sites import START, building, converter, grid, load, make_scenario, renewable, storage

STEPS = 8


class Dice:
    def __init__(self, seed):
        self.generator = np.random.default_rng(seed)

    def number(self, low, high):
        return round(float(self.generator.uniform(low, high)), 3)

    def path(self, low, high, steps):
        return self.generator.uniform(low, high, steps).round(3)

    def pick(self, *options):
        return options[self.generator.integers(len(options))]

    def some(self, chance=0.5, /, **entries):
        return {key: value for key, value in entries.items() if self.generator.random() < chance}


def _store(dice, node):
    return storage(
        node,
        min_kwh=dice.pick(0, 20),
        initial_kwh=dice.pick(20, 60, 100),
        charge_efficiency=dice.number(0.7, 1),
        discharge_efficiency=dice.number(0.7, 1),
        value_per_kwh=dice.number(0, 0.1),
        **dice.some(loss_per_h=0.05, loss_kw=1.5, throughput_cost=0.01, count=2),
    )


def _commitment(dice):
    return dice.some(
        0.35,
        ramp_kw_per_h=dice.number(5, 30),
        ramp_down_kw_per_h=dice.number(5, 30),
        min_up_h=dice.pick(1, 3),
        min_down_h=dice.pick(1, 2),
        max_starts_per_day=dice.pick(1, 2),
        start_cost=dice.number(0, 2),
        stop_cost=dice.number(0, 1),
        running_cost_per_h=dice.number(0, 1),
        input_cost=0.004,
        quadratic_cost=4e-4,
        outage={"mean_time_between_h": 4, "mean_duration_h": 2},
        count=2,
    )


def _chp(dice):
    inputs = [dice.pick(0, 40), 80, 120]
    power = [inputs[0] / 4, dice.number(16, 34), 42]
    heat = [inputs[0] / 2, dice.number(30, 50), dice.number(40, 70)]
    kind = dice.pick("curve", "straight", "modes", "valve")
    keys = _commitment(dice) | dice.some(initial_kw=42)
    if kind == "straight":
        return converter(inputs[::2], {"power": power[::2], "heat": heat[::2]}, **keys)
    if kind == "valve":
        power = [[12, 10, 7], [dice.number(24, 30), 22, 20], [42, dice.number(36, 41), 34]]
        heat = [[0, 9, 20], [0, dice.number(15, 35), 44], [0, 33, 66]]
        return converter([40, 80, 120], {"power": power, "heat": heat}, **keys)
    return converter(inputs, {"power": power, "heat": heat}, discrete=kind == "modes", **keys)


def _devices(dice):
    cop = {"outdoor_c": "outdoor", "output_change_per_c": 0.03}
    reverse = {"reverse": {"node": "cold", "cop": 2.5, "output_change_per_c": -0.02}}
    utility = {"utility_per_kwh": [0.4, 0.05], "utility_weight": dice.number(0, 1)}
    demand = {"node": "power", "demand_kw": {"series": "demand", "scale": 0.5}} | utility
    devices = {"homes": load("demand"), "taps": load("heat_demand", "heat")} | dice.some(
        0.55,
        pv=renewable(80, "sun", **dice.some(curtailment_cost=0.02)),
        battery=_store(dice, "power"),
        store=_store(dice, "heat"),
        chp=_chp(dice),
        boiler=converter([10, 70], {"heat": [8, 63]}, **_commitment(dice)),
        pump=converter([0, 15], {"heat": [0, 45]}, "power", **cop, **dice.some(**reverse)),
        heater=converter([dice.pick(0, 4), 20], {"heat": [0, 19]}, "power", **_commitment(dice)),
        chiller=converter([0, 20], {"cold": [0, 22]}, "heat"),
        lights={"type": "curtailable", "min_share": dice.pick(0, 0.3, 0.7)} | demand,
        cars={"type": "shiftable", "max_extra_kw": 12, "value_per_kwh": dice.number(0, 0.2)}
        | dice.some(max_owed_kwh=15, max_ahead_kwh=10)
        | demand,
        house=building(
            count=3,
            outdoor_c="outdoor",
            initial_c=dice.number(19, 25),
            discomfort_cost=dice.pick(0.01, 0.5),
            value_per_kwh=dice.number(0, 0.06),
            irradiance_kw_per_m2="sun",
            solar_aperture_m2=6,
            **dice.some(occupancy="sun", internal_gains_kw=1, venting=True),
            **dice.pick({}, {"cooling_node": "cold", "max_cooling_kw": 5}),
        ),
        mains={"type": "pipe", "from": "heat", "to": "far", "max_kw": 30, "efficiency": 0.9}
        | dice.some(length_km=1, loss_kw_per_km=2)
        | {"controlled": True},
    )
    if "mains" in devices:
        devices["village"] = load(10, "far")
    if "house" in devices and dice.pick(True, False):
        limits = {"temperature_c": [55, 80], "max_charge_kw": 9, "max_discharge_kw": 7}
        shell = {"capacitance_kwh_per_c": 0.4, "resistance_c_per_kw": 60, "count": 3}
        devices["tank"] = {"type": "tank", "node": "heat", "building": "house"} | limits | shell
    if {"store", "boiler"} <= devices.keys():
        devices["store"] |= dice.some(cover={"if_fails": "boiler", "share": 0.9, "cost": 0.05})
    return devices


def _market(dice):
    real = {"short_price": "short", "long_price": "long"}
    single = {"pricing": "single", "short_price": "short"}
    reserve = {
        "price": dice.number(0.01, 0.2),
        "max_kw": 120,
        "default_kw": dice.pick(0, 30),
        "window_h": dice.pick([0, 24], [1, 23]),
        "max_call_h": dice.pick(0.5, 1, 2),
        "shortfall_cost": dice.number(0, 0.3),
        "undelivered_cost": dice.number(0, 1),
    } | dice.pick({"calls_per_day": 8}, {"calls": "calls"})
    gate = {"gate_hour": 22, "publish_hour": 23} | dice.pick({}, {}, real, single)
    events = {"payment_per_h": dice.number(0, 3), "required_share": 0.25, "quantile": 0.5}
    return {"grid": "grid", "day_ahead": gate} | dice.some(
        0.7, reserve=reserve, demand_response=events
    )


def _add_bills_and_ageing(dice, devices, tables, step_h):
    """A billing month begins at the episode's midnight."""
    if "battery" in devices:
        life = {"replacement_cost_per_kwh": dice.number(50, 400), "cycle_life": 3000}
        life |= dice.some(depth_exponent=dice.pick(1, 1.5, 3), segments=dice.pick(2, 4))
        life |= dice.pick({}, {"calendar_life_years": 0.5, "full_to_empty_ratio": 3})
        devices["battery"] |= dice.some(ageing=life)
    if "market" in tables:
        tables["market"]["day_ahead"] |= dice.some(interval=timedelta(hours=step_h))
    if "grid" not in devices or dice.pick(True, False):
        return
    ratchet = {"share": dice.number(0.3, 1), "look_back_months": dice.pick(1, 2)}
    ratchet |= dice.some(earlier_peaks_kw=dice.number(0, 60), months=dice.pick(1, 12))
    charges = [
        {"cost_per_kw": dice.pick(dice.number(0, 1), dice.path(0, 1, 12).tolist())}
        | dice.pick({}, {"period": "day"}, {"ratchet": ratchet}, {"ratchet": ratchet})
        | dice.some(during={"hours": [22, 1.5]}, interval="1h", initial_peak_kw=15, above_kw=10)
        for _ in range(dice.pick(1, 2))
    ]
    fees = [{"hours": ["22:30", "01:00"], "import_fee": dice.number(0, 0.2)}]
    devices["grid"] |= {"demand_charges": charges, "billing_day": dice.pick(1, 2, 2)}
    devices["grid"] |= dice.some(time_of_use=fees, fixed_charges=[{"cost": 300}])


def random_scenario(seed, with_cars=True):
    """It starts at 21:00, so that it passes a gate and a midnight."""
    dice = Dice(seed)
    step_h = dice.pick(0.5, 1)
    steps, history = STEPS + 2 * (step_h < 1), int(72 / step_h)
    ranges = {"price": (-0.15, 0.3), "short": (-0.1, 0.5), "long": (-0.2, 0.2), "sun": (0, 1)}
    ranges |= {"demand": (0, 50), "heat_demand": (0, 60), "outdoor": (-10, 32)}
    series = {name: dice.path(*ends, history + steps) for name, ends in ranges.items()}
    series["calls"] = dice.path(-2, 1, history + steps).clip(0)
    devices, tables = _devices(dice), {}
    costs = {"unserved_cost": dice.pick(0.25, 3), "waste_cost": dice.pick(0, 0.05, 1)}
    nodes = {"power": costs, "heat": {"unserved_cost": 1}, "far": {"carrier": "heat"}}
    kind = dice.pick("island", "tariff", "market", "market", "network")
    if kind != "island":
        limits = {"max_import_kw": dice.pick(40, 200), "max_export_kw": dice.pick(0, 30, 200)}
        devices["grid"] = grid("price", import_fee=dice.pick(0, 0.03), **limits)
    if kind == "tariff":
        devices["grid"] |= dice.some(export_price=0.08)
        devices |= dice.some(trade=grid(0.07, "heat", export_price=0.02, max_import_kw=20))
    elif kind == "market":
        tables = {"market": _market(dice), "bids": "agent"}
    elif kind == "network":
        nodes |= {bus: {"carrier": "electricity"} for bus in ("a", "b")}
        devices["homes"]["node"], devices["grid"]["node"] = "a", "b"
        nodes["b"] |= costs
        ends = {"one": ("power", "a"), "two": ("a", "b"), "three": ("b", "power")}
        tables["network"] = {"overload_cost": dice.pick(0.05, 2)}
        tables["lines"] = {
            name: {"from": a, "to": b, "reactance": dice.number(0.1, 1), "rating_kw": 25}
            for name, (a, b) in ends.items()
        }
    if with_cars:
        add_cars_and_outages(Dice([seed, 1]), devices, steps * step_h)
    _add_bills_and_ageing(Dice([seed, 2]), devices, tables, step_h)
    return make_scenario(
        devices,
        steps=steps,
        step_h=step_h,
        start=START + timedelta(hours=21),
        series=series,
        history=history,
        nodes=nodes,
        **tables,
    )
