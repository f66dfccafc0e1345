"""The papers' own experiments, run again and set beside their tables."""
