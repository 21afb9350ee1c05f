"""The last step as text or as a picture."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from mem_env.view import View

_COLOURS = {"electricity": "#e69f00", "heat": "#d55e00", "cold": "#0072b2"}
_ROW, _WIDTH, _CENTRE, _BAR, _MOST_ROWS = 16, 800, 370, 110, 60


def _title(view: View, ledger: Mapping[str, float]) -> str:
    cost = sum(value for name, value in ledger.items() if name.startswith("cost."))
    scenario = view.scenario
    when = f"{view.time:%a %Y-%m-%d %H:%M} UTC, step {view.step} of {scenario.episode_steps}"
    return f"{scenario.name}: {when}. Last step: {cost:,.2f} {scenario.currency}"


def _flows(view: View, ledger: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """Power fed in by each device, by carrier."""
    flows: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for name, kw in ledger.items():
        if name.startswith("flow.") and name.count(".") == 2:
            _, device, node = name.split(".")
            flows[view.scenario.nodes[node].carrier][device] += kw
    for zone in view.scenario.zones:
        flows[zone.carrier]["unserved"] += ledger[f"nodes.{zone.name}.unserved_kw"]
        flows[zone.carrier]["waste"] -= ledger[f"nodes.{zone.name}.waste_kw"]
    return flows


def _levels(view: View, ledger: Mapping[str, float]) -> dict[str, str]:
    levels = {}
    for name, device in view.scenario.devices.items():
        if f"{name}.temperature_c" in ledger:
            levels[name] = f"{ledger[f'{name}.temperature_c']:.1f} °C"
        elif device.type == "storage":
            capacity = device.capacity_kwh * device.count
            levels[name] = f"{ledger[f'{name}.energy_kwh']:,.0f} of {capacity:,.0f} kWh"
    return levels


def as_text(view: View, ledger: Mapping[str, float]) -> str:
    lines = [_title(view, ledger)]
    for carrier, flows in _flows(view, ledger).items():
        lines.append(f"{carrier} (kW fed in)")
        lines += [f"  {name:<28}{kw:>14,.1f}" for name, kw in flows.items()]
    lines.append("stored")
    lines += [f"  {name:<28}{level:>24}" for name, level in _levels(view, ledger).items()]
    return "\n".join(lines) + "\n"


def as_picture(view: View, ledger: Mapping[str, float]) -> NDArray[np.uint8]:
    carriers, levels = _flows(view, ledger), _levels(view, ledger)
    rows = min(max(sum(len(flows) + 2 for flows in carriers.values()), len(levels) + 2), _MOST_ROWS)
    image = Image.new("RGB", (_WIDTH, _ROW * (rows + 2)), "white")
    draw = ImageDraw.Draw(image)
    draw.font = ImageFont.load_default(12)
    draw.text((10, 8), _title(view, ledger), "black")
    y = 2 * _ROW
    for carrier, flows in carriers.items():
        colour, largest = _COLOURS.get(carrier, "#009e73"), max(1e-9, *map(abs, flows.values()))
        draw.text((10, y), f"{carrier}: kW taken (left) and fed in (right)", colour)
        for name, kw in flows.items():
            y += _ROW
            left, right = sorted((_CENTRE, _CENTRE + _BAR * kw / largest))
            draw.text((20, y), name, "black")
            draw.text((_CENTRE - _BAR - 10, y), f"{round(kw):,}", "black", anchor="ra")
            draw.rectangle((left, y + 2, right, y + _ROW - 2), colour)
        y += 2 * _ROW
    draw.text((510, 2 * _ROW), "stored", "#555555")
    for row, (name, level) in enumerate(levels.items(), start=3):
        draw.text((520, row * _ROW), name, "black")
        draw.text((_WIDTH - 10, row * _ROW), level, "black", anchor="ra")
    return np.array(image)
