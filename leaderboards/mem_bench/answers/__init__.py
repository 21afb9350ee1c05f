"""Answers for a site's owner: savings, sizes, a schedule, and a building's parameters."""
