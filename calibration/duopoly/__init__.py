"""From a table of markets to the economy of the duopoly model."""
