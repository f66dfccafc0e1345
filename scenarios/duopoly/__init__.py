"""The duopoly model, as the runner sees it."""
