"""The city model, as the runner sees it."""
