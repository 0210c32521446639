"""A grid as data and as a graph: its tables, trees, loops and parts."""
