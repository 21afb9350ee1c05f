"""taken = delivered / efficiency + standing loss."""

from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.components.pipe import Pipe


def add(model: SiteModel, name: str, pipe: Pipe) -> None:
    most, loss = pipe.max_kw * pipe.count, pipe.standing_loss_kw * pipe.count
    delivered = model.variable(f"{name}.delivered", most, decides=pipe.controlled)
    model.feed(name, pipe.to, lambda t: delivered[t], most)
    model.feed(name, pipe.source, lambda t: -delivered[t] / pipe.efficiency - loss, most)
    if pipe.controlled:
        model.setpoints[f"{name}.output_kw"] = lambda values, _: values[f"{name}.delivered"]
