"""Households that move house, and the rents that clear the market for homes."""
