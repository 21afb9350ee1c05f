"""From the cells of a table to intervals of time."""
