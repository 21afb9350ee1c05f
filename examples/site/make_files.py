"""Makes up the three data files of this folder. Only their layouts follow real downloads."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
ZONE = "Europe/Berlin"
generator = np.random.default_rng(1)


def wander(count, keep):
    """Noise that drifts, with a standard deviation of 1."""
    values = generator.normal(size=count)
    for index in range(1, count):
        values[index] = keep * values[index - 1] + np.sqrt(1 - keep**2) * values[index]
    return values


def bump(hours, centre, width):
    return np.exp(-(((hours - centre) / width) ** 2))


def write(name, lines):
    (HERE / name).write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


hours = pd.date_range("2024-03-04", "2024-03-18", freq="1h", tz=ZONE, inclusive="left")
clock = hours.hour.to_numpy() + 0.5
clear = np.clip(0.65 + 0.3 * wander(len(hours), 0.95), 0.15, 1)
sun = 620 * np.maximum(np.cos((clock - 12.3) / 11.5 * np.pi), 0) ** 1.3 * clear
outdoor = 4 + 4 * np.cos((clock - 15) / 12 * np.pi) + 3 * wander(len(hours), 0.98)
price = 68 + 35 * bump(clock, 8, 1.8) + 60 * bump(clock, 19, 2) - 0.11 * sun
price += 14 * wander(len(hours), 0.93)

write(
    "prices.csv",
    ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency"']
    + [
        f'"{t:%d.%m.%Y %H:%M} - {t + pd.Timedelta("1h"):%d.%m.%Y %H:%M}","{p:.2f}","EUR"'
        for t, p in zip(hours, price, strict=True)
    ],
)
write(
    "weather.csv",
    ["# Made-up weather for the mem-env tutorial", "time,temperature (°C),irradiance (W/m²)"]
    + [
        f"{t:%Y-%m-%dT%H:%MZ},{c:.1f},{g:.0f}"
        for t, c, g in zip(hours.tz_convert("UTC"), outdoor, sun, strict=True)
    ],
)

quarters = pd.date_range(hours[0], periods=4 * len(hours), freq="15min")
is_open = np.repeat(bump(clock, 12, 5) * np.where(hours.weekday < 5, 1, 0.2), 4)
power_kw = (18 + 55 * is_open) * (1 + 0.06 * wander(len(quarters), 0.8))
heat_kw = np.repeat(4 * np.maximum(17 - outdoor, 0), 4) * (0.7 + 0.7 * is_open) + 5
rows = [
    f"{t:%d.%m.%Y;%H:%M};" + f"{p / 4:.2f};{q / 4:.2f}".replace(".", ",")
    for t, p, q in zip(quarters, power_kw, heat_kw, strict=True)
]
del rows[822:825]  # The logger was off for a while.
title = "Made-up meter readings for the mem-env tutorial"
write("meter.csv", [title, "", "Datum;Uhrzeit;Strom [kWh];Wärme [kWh]", *rows])
