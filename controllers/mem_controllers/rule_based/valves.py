"""A CHP unit with a valve, seen as a power plant that can add heat at the cost of more fuel."""

import numpy as np

from mem_controllers.rule_based.conditions import TINY, Values, clip
from mem_env.primitives import (
    Converter,
)

_LEVELS, _SHARES, _SAMPLES = 65, 9, 129


class Valve:
    """`inputs` and `outputs` are one unit's curve with the valve open, which is where the second
    output is greatest. Past `last_open` the valve closes to raise the first output."""

    def __init__(self, device: Converter) -> None:
        tables, inputs = device.outputs, np.array(device.input_kw)
        opened, closed = tables[:2][-1, -1].argmax(), tables[0, -1].argmax()
        self.inputs, self.outputs, self.last_open = inputs, tables[:, :, opened], len(inputs) - 1
        if tables[0, -1, closed] > tables[0, -1, opened]:
            self.inputs = np.append(inputs, inputs[-1])
            self.outputs = np.column_stack([self.outputs, tables[:, -1, closed]])
        self._levels = np.linspace(self.outputs[0, 0], self.outputs[0, -1], _LEVELS)
        positions, loads = np.linspace(0, 1, _SAMPLES), np.linspace(0, len(inputs) - 1, _SAMPLES)
        first = _surface(tables[0], loads, positions)
        second = _surface(tables[:2][-1], loads, positions)
        burnt = np.interp(loads, np.arange(len(inputs)), inputs)
        ranges, settings = [], []
        for level in self._levels:
            miss = np.maximum(np.maximum(first[:, 0] - level, level - first[:, -1]), 0.0)
            rows = np.flatnonzero(miss <= miss.min() + TINY)
            heat = np.array([np.interp(level, first[row], second[row]) for row in rows])
            fuel = np.array([np.interp(level, first[row], burnt) for row in rows])
            order = heat.argsort()
            ranges.append([heat.min(), heat.max(), fuel[order[-1]] - fuel[order[0]]])
            wanted = np.linspace(heat.min(), heat.max(), _SHARES)
            settings.append(np.interp(wanted, heat[order], positions[rows][order]))
        self._ranges, self._settings = np.array(ranges).T, np.array(settings)

    def heat_range(self, level: Values) -> tuple[Values, Values, Values]:
        """Least and most of the second output at a level, and the input per kW between them."""
        low, high, fuel = (np.interp(level, self._levels, each) for each in self._ranges)
        return low * (level > 0), high * (level > 0), fuel / np.maximum(high - low, TINY)

    def position(self, level: Values, heat: Values) -> Values:
        low, high, _ = self.heat_range(level)
        row = np.interp(level, self._levels, np.arange(_LEVELS))
        column = clip((heat - low) / np.maximum(high - low, TINY), 0.0, 1.0) * (_SHARES - 1)
        j, k = np.minimum(row, _LEVELS - 2).astype(int), np.minimum(column, _SHARES - 2).astype(int)
        table, along, across = self._settings, row - j, column - k
        near, far = ((1 - across) * table[i, k] + across * table[i, k + 1] for i in (j, j + 1))
        return near + along * (far - near)


def _surface(table: Values, loads: Values, positions: Values) -> Values:
    """A table on its flat triangles, by valve position and load."""
    valves = positions[:, None] * (table.shape[1] - 1)
    j = np.minimum(loads, table.shape[0] - 2).astype(int)
    k = np.minimum(valves, table.shape[1] - 2).astype(int)
    along, across = loads - j, valves - k
    near, far = table[j, k], table[j + 1, k + 1]
    side = np.where(along >= across, table[j + 1, k], table[j, k + 1])
    rise = np.maximum(along, across) * (side - near) + np.minimum(along, across) * (far - side)
    return near + rise
