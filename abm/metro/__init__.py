"""The multi-district equilibrium of Ferreyra (2005)."""
