"""The regulator's game, and the table that ranks a class's games."""
