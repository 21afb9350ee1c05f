"""Learned controllers. Running one needs numpy alone; training needs the `rl` extra."""
