"""The metro model, as the runner sees it."""
