"""Which schools there are: openings, moves, changes and closings."""
