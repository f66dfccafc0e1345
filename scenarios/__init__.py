"""Scenarios, policies, and playing them many times."""
