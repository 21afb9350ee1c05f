"""The compiled simulation: one step function over a batch of environments."""
