"""Baseline controllers: rules, MILP planners and learned policies."""
