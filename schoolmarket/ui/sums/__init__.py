"""Agents' decisions, as sums that a reader can check."""
