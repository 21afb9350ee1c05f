"""A schedule and bids from the measured state, with no knowledge of the future."""
