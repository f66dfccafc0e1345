"""Cities: the folder format, the built-in city, and the base-year fit."""
