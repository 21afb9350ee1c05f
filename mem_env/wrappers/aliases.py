"""Released names that have since been given better ones. They keep working."""

from mem_env.wrappers.residual import ResidualAction, ResidualActionBatch

CorrectController = ResidualAction
CorrectControllerBatch = ResidualActionBatch
