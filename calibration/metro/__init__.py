"""From a folder of districts and neighbourhoods to the economy of the metro model."""
