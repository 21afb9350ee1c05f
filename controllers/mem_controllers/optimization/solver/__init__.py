"""Solves the MILP: in HiGHS, kept warm from step to step, or through Pyomo."""
