"""Each device type's constraints, written apart from its physics so that the two check each other.

Every module has `add(model, name, device)`.
"""
