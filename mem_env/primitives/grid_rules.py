"""The kernel functions that keep a store from trading with the grid."""

from mem_env.core.lanes import Row
from mem_env.core.records import clip, inlined
from mem_env.primitives.grid_exchange import GridParameters, adjust_grid, grid_at
from mem_env.primitives.storing import StorageParameters, storage_at


@inlined
def keep_grid_rules(store: StorageParameters, grid: GridParameters, row: Row) -> None:
    """Once the zone is balanced, take back what the store would trade, and spare the grid that."""
    state = storage_at(row, store.slot)
    lack = grid_at(row, grid.slot).import_kw - row[store.zone]
    cut = 0.0
    if not store.charges_from_grid:
        cut += max(min(state.charge_kw - store.upkeep, lack), 0.0)
    if not store.discharges_to_grid:
        cut += min(max(state.charge_kw, lack), 0.0)
    state.charge_kw -= cut
    row[store.zone] += cut
    adjust_grid(grid, row, clip(row[store.zone], min(cut, 0.0), max(cut, 0.0)))
