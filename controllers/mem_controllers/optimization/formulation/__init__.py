"""The MILP: its statement in Pyomo, its form as arrays, and how it is solved."""
