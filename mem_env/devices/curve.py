"""Reading a converter's tables, which have a row per input breakpoint and a column per valve
position. Each cell is cut into two flat triangles along (j, k)–(j+1, k+1).

Positions along either axis are fractional indices: 1.5 is halfway from the second to the third.
"""

from mem_env.kernel.records import Record, Row, clip, inlined


@inlined
def _corner(unit: Record, tables: Row, output: int, j: int, k: int) -> float:
    j, k = min(j, unit.points - 1), min(k, unit.positions - 1)
    return tables[unit.outputs + (output * unit.points + j) * unit.positions + k]


@inlined
def output_at(unit: Record, tables: Row, output: int, load: float, valve: float) -> float:
    j, k = int(load), int(valve)
    along, across = load - j, valve - k
    near, far = _corner(unit, tables, output, j, k), _corner(unit, tables, output, j + 1, k + 1)
    side = _corner(unit, tables, output, j + int(along >= across), k + int(along < across))
    return near + max(along, across) * (side - near) + min(along, across) * (far - side)


@inlined
def input_at(unit: Record, tables: Row, load: float) -> float:
    j = int(load)
    near, far = tables[unit.inputs + j], tables[unit.inputs + min(j + 1, unit.points - 1)]
    return near + (load - j) * (far - near)


@inlined
def load_for(unit: Record, tables: Row, first_output: float, valve: float) -> float:
    """The position along the input at which the first output has this value."""
    across = valve - int(valve)
    start, below = 0.0, output_at(unit, tables, 0, 0.0, valve)
    # At a fixed valve the output bends at each breakpoint and on each cell's diagonal.
    for bend in range(2 * (unit.points - 1)):
        end = bend // 2 + (1.0 if bend % 2 else across)
        if end > start:
            above = output_at(unit, tables, 0, end, valve)
            if first_output <= above:
                return start + (end - start) * max(first_output - below, 0.0) / (above - below)
            start, below = end, above
    return start


@inlined
def valve_for(unit: Record, tables: Row, first_output: float, valve: float, j: int) -> float:
    """The valve position nearest to `valve` at which row `j` gives this first output."""
    best, distance = valve, 1e300
    for k in range(unit.positions - 1):
        near, far = _corner(unit, tables, 0, j, k), _corner(unit, tables, 0, j, k + 1)
        if min(near, far) <= first_output <= max(near, far):
            across = valve - k if near == far else (first_output - near) / (far - near)
            candidate = k + clip(across, 0.0, 1.0)
            if abs(candidate - valve) < distance:
                best, distance = candidate, abs(candidate - valve)
    return best


@inlined
def nearest_mode(unit: Record, tables: Row, asked: float, low: float, high: float) -> float:
    """The first output of the breakpoint nearest to `asked` among those from `low` to `high`."""
    best, distance = low, 1e300
    for j in range(unit.points):
        mode = tables[unit.outputs + j]
        if low <= mode <= high and abs(mode - asked) < distance:
            best, distance = mode, abs(mode - asked)
    return best
