"""A run as a series of maps: for the app, and as one page that plays offline."""
