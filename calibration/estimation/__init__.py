"""Estimators, and simulators of data whose truth is known."""
