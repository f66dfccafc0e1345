"""School effort and charter entry in many small markets (Mehta, 2016)."""
