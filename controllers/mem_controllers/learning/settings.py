"""What can be set for each training algorithm, as in `ppo@width=128`."""

from typing import Any, ClassVar, Literal

from pydantic import BaseModel, Field, PositiveFloat, PositiveInt, ValidationError

from mem_controllers.learning.batch import GROUP
from mem_env.errors import InputError, suggest


class Settings(BaseModel, extra="forbid", frozen=True, allow_inf_nan=False):
    default_steps: ClassVar[int]

    width: PositiveInt = 64
    """Units in each of the two hidden layers."""
    learning_rate: PositiveFloat = 1e-3
    """At the start. It then falls."""
    batch_size: int = Field(1024, ge=2)
    validations: PositiveInt = 16
    """How often the policy is validated and a checkpoint is written."""


class _ReinforcementSettings(Settings, frozen=True):
    builds_on: Literal["heuristic", "nothing"] = "heuristic"
    """With `heuristic`, the network reads the heuristic's action and adds a correction to it."""
    horizon_h: PositiveFloat = 48
    """Time constant of the discount."""
    reach: PositiveFloat = 1.0
    """The largest correction, where an action's whole range is 2."""
    hold: PositiveFloat = 0.3
    """The output that it takes to overrule the heuristic's on, off, or end of a range."""
    noise: PositiveFloat = 0.12
    """Standard deviation of exploration at the start, as a share of `reach`."""


class PPOSettings(_ReinforcementSettings, frozen=True):
    default_steps = 2_000_000

    builds_on: str = "heuristic"  # type: ignore[assignment]
    """Also `imitation`, or the path of an imitation policy, to start from that network."""
    envs: int = Field(512, gt=0, multiple_of=GROUP)
    batch_size: int = Field(2048, ge=2)
    rollout_steps: int = Field(48, ge=2)
    epochs: PositiveInt = 2
    actor_pace: PositiveFloat | None = None
    """The actor's learning rate as a share of the critic's: 1, or 0.1 from an imitation policy."""
    gae_lambda: float = Field(0.9, ge=0, le=1)


class SACSettings(_ReinforcementSettings, frozen=True):
    default_steps = 500_000

    # SAC's outputs drift wherever its critic is unsure, so they are short and kept wide.
    reach: PositiveFloat = 0.2
    hold: PositiveFloat = 0.85
    noise: PositiveFloat = 0.7
    validations: PositiveInt = 6
    envs: int = Field(256, gt=0, multiple_of=GROUP)
    batch_size: int = Field(256, ge=2)
    buffer_size: PositiveInt = 300_000
    gradient_steps: PositiveInt = 3
    """Updates after each step of the batch."""
    return_steps: PositiveInt = 3
    entropy_weight: PositiveFloat = 0.01
    """Against rewards that are scaled to returns of order one."""


class ImitationSettings(Settings, frozen=True):
    default_steps = 2_000

    width: PositiveInt = 128
    learning_rate: PositiveFloat = 3e-3
    batch_size: int = Field(256, ge=2)
    validations: PositiveInt = 8
    """Rounds: one of cloning, and the rest of DAgger."""
    plan_h: PositiveFloat = 6
    """How much of each plan becomes examples."""
    comfort_margins_c: tuple[float, float] = (0.1, 0.6)
    """How far the teacher keeps from the lower and the upper end of a comfort band."""
    paid_headroom: bool = False
    """Pay the teacher for all the reserve that it holds, not only for the default offer."""
    gap: float = Field(1e-3, ge=0, le=1)
    """The MPC's relative gap."""
    weight_decay: float = Field(0.05, ge=0)
    epochs: PositiveInt = 50
    """Passes over all examples after each round."""


ALGORITHMS: dict[str, type[Settings]] = {
    "ppo": PPOSettings,
    "sac": SACSettings,
    "imitation": ImitationSettings,
}


def settings_for(algorithm: str, given: dict[str, Any]) -> Settings:
    if algorithm not in ALGORITHMS:
        raise InputError(f"There is no algorithm {algorithm!r}. {suggest(algorithm, ALGORITHMS)}")
    kind = ALGORITHMS[algorithm]
    try:
        return kind(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        if key not in kind.model_fields:
            advice = suggest(key, kind.model_fields)
            raise InputError(f"{algorithm} has no setting {key!r}. {advice}") from None
        raise InputError(f"{algorithm}@{key}={given[key]}: {problem['msg']}.") from None
