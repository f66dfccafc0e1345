"""Which schools to close: searching for plans, and briefing a board on them."""
