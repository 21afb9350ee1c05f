"""Compiles a scenario to flat arrays, and steps it."""
