"""The Gymnasium environments, single and batched, and what a controller sees of them."""
