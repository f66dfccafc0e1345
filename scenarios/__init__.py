"""Scenarios, policies, the Monte Carlo runner and results."""
