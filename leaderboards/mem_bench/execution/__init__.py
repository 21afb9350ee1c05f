"""Runs controllers on episodes, here or in workers, and replays what they did."""
