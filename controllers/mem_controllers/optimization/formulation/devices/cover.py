"""stored + missing ≥ share × duration × (demand − what the other units supply)."""

from typing import Any

from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.components.cover import cover_terms
from mem_env.components.storage import Storage


def add_cover(model: SiteModel, name: str, store: Storage) -> None:
    cover, nodes = store.cover, model.scenario.zone_of(store.node).nodes
    assert cover is not None
    devices = cover_terms(model.scenario, store)
    ports = [port for port in model.ports if port.node in nodes and port.device in devices]
    missing = model.variable(f"{name}.missing", size=model.size_of(store.node))

    hours = cover.share * cover.duration_h
    # An error in demand raises what is needed and, through balancing, lowers what is stored.
    zone, exposure_h = model.scenario.zone_of(store.node).name, (hours + model.step_h) * 2 / 3
    margin = model.given(f"{name}.margin", lambda o: exposure_h * o.margins.zone_kw.get(zone, 0.0))

    def needed(t: int) -> Any:
        return margin[t] - hours * sum(port.power(t) for port in ports)

    model.require(f"{name}.cover", lambda t: model.parts[name].energy[t] + missing[t] >= needed(t))
    model.pay(lambda t: cover.cost * model.step_h * missing[t])
