"""What a city's earlier years teach about its next ones."""
