"""Who lives in the city, and where each child goes to school."""
