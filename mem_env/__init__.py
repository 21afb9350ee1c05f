"""Gymnasium environments for multi-energy microgrids."""
