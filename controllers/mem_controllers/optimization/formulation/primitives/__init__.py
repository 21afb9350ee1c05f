"""Each primitive's constraints, written apart from its kernel functions so that the two check
each other.

In the equations, Δt is the step's length in hours, and a prime marks the value one step earlier.
"""
