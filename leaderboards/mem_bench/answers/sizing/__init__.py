"""The sizes at which capital and running costs together are least."""
