"""Mesa agents, their decision rules, and the types through which they see a market."""
