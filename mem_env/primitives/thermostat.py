"""The thermostat of a `ThermalMass`: it moves set-points as little as keeps the comfort band."""

from mem_env.core.lanes import Row, any_of, where
from mem_env.core.ledger import totals
from mem_env.core.records import ZERO_SLOT, inlined, value
from mem_env.primitives.thermal_mass import ThermalMassParameters, free_gains, thermal_mass_at


@inlined
def keep_band(mass: ThermalMassParameters, row: Row) -> None:
    """Against cold it cools less, then vents less, then heats more. Against warmth it heats less,
    then vents more, then cools more. It rests while leaving the band costs nothing.

    `tank_gains_kw` holds what tanks will lose at their set-points, and is cleared for what they do.
    """
    state = thermal_mass_at(row, mass.slot)
    tank_gains = state.tank_gains_kw
    state.tank_gains_kw = 0.0
    gains = free_gains(mass, row)
    vent = row[mass.vent_setpoint]
    inflow = state.heat_kw - state.cooling_kw + (1 - vent) * gains + tank_gains
    settled = value(mass.outdoor, row) + mass.resistance * inflow
    temperature = settled + (state.temperature_c - settled) * mass.keep
    low = value(mass.low, row)
    high = value(mass.high, row)
    counts = (mass.discomfort_cost * value(mass.occupancy, row) > 0) & (low <= high)
    if not (mass.has_thermostat and any_of(counts & ((temperature < low) | (temperature > high)))):
        return
    lack = where(counts, max(low - temperature, 0.0) * mass.kw_per_c, 0.0)
    excess = where(counts, max(temperature - high, 0.0) * mass.kw_per_c, 0.0)
    less_cooling = min(lack, state.cooling_kw)
    less_heat = min(excess, state.heat_kw)
    lack -= less_cooling
    excess -= less_heat
    if mass.vent_setpoint != ZERO_SLOT:
        ventable = max(gains, 0.0)
        kept = min(lack, vent * ventable)
        let_out = min(excess, (1 - vent) * ventable)
        lack -= kept
        excess -= let_out
        row[mass.vent_setpoint] = vent + where(ventable > 0, (let_out - kept) / ventable, 0.0)
    heat = min(lack, mass.max_heat - state.heat_kw) - less_heat
    cooling = min(excess, mass.max_cooling - state.cooling_kw) - less_cooling
    state.heat_kw += heat
    state.cooling_kw += cooling
    row[mass.zone] -= heat
    row[mass.cooling_zone] -= cooling
    if mass.span:
        totals(row).projection += abs(heat - cooling) / mass.span + abs(
            row[mass.vent_setpoint] - vent
        )
