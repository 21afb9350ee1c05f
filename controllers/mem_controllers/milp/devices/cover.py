"""stored + missing ≥ share × duration × (demand − what the other units supply)."""

from typing import Any

from mem_controllers.milp.model import SiteModel
from mem_env.devices.cover import cover_terms
from mem_env.devices.storage import Storage


def add_cover(model: SiteModel, name: str, store: Storage) -> None:
    cover, nodes = store.cover, model.scenario.zone_of(store.node).nodes
    assert cover is not None
    devices = cover_terms(model.scenario, store)
    ports = [port for port in model.ports if port.node in nodes and port.device in devices]
    missing = model.variable(f"{name}.missing", size=model.size_of(store.node))

    def needed(t: int) -> Any:
        return -cover.share * cover.duration_h * sum(port.power(t) for port in ports)

    model.require(f"{name}.cover", lambda t: model.parts[name].energy[t] + missing[t] >= needed(t))
    model.pay(lambda t: cover.cost * model.step_h * missing[t])
