"""Cars, appliances, outages, and rules and targets for stores, for the random sites."""

from datetime import timedelta

from sites import START

OPENING = START + timedelta(hours=21)


def _clock(hours):
    """So many hours after the episode's start."""
    return f"{OPENING + timedelta(minutes=round(60 * hours)):%H:%M}"


def _session(dice, most_kw):
    arrival = dice.pick(-2, 0, 1, 1.25, 2.75, 4)
    stay = dice.pick(0.5, 2, 3.25, 9)
    return {
        "arrival": _clock(arrival),
        "departure": _clock(arrival + stay),
        "energy_kwh": dice.pick(0.2, 0.6, 0.99) * most_kw * stay,
        "cars": dice.pick(1, 2),
    } | dice.some(
        0.3, chance=0.7, arrival_deviation_h=1, departure_deviation_h=0.5, energy_deviation_kwh=5
    )


def _charger(dice):
    efficiency = dice.pick(1, 0.9)
    discharging = {"max_discharge_kw": 8} | dice.some(
        discharge_efficiency=0.85, max_lent_kwh=10, discharge_cost=0.01
    )
    return (
        {"type": "ev_charger", "node": "power", "max_charge_kw": 11, "points": dice.pick(1, 3)}
        | {"charge_efficiency": efficiency, "unmet_cost": dice.pick(0.1, 0.6)}
        | {"weekly": [_session(dice, 11 * efficiency) for _ in range(dice.pick(1, 3))]}
        | dice.some(0.6, max_total_kw=dice.pick(9, {"series": "sun", "scale": 25}))
        | dice.some(0.2, count=2)
        | dice.pick({}, discharging)
    )


def _appliance(dice):
    opens = dice.pick(-2, 0, 1, 2.5)
    return {
        "type": "appliance",
        "node": "power",
        "power_kw": dice.pick(12, [20, 2, 9]),
        "duration": dice.pick("1h", "100min", "3h"),
        "window": [_clock(opens), _clock(opens + dice.pick(4, 5.5, 7))],
    }


def add_cars_and_outages(dice, devices, hours):
    devices |= dice.some(0.3, chargers=_charger(dice), washer=_appliance(dice))
    if "battery" in devices:
        target = {"time": _clock(dice.number(1, hours)), "energy_kwh": 70, "unmet_cost": 0.2}
        devices["battery"] |= dice.some(
            0.3, charge_from_grid=False, discharge_to_grid=False, targets=[target]
        )
    if "grid" in devices:
        start = OPENING + timedelta(hours=dice.number(0, hours))
        devices["grid"] |= dice.some(
            0.2,
            outage={"mean_time_between_h": 4, "mean_duration_h": 2},
            scheduled_outages=[start, start + timedelta(hours=1)],
        )
        devices["homes"] |= dice.some(critical_share=0.4)
