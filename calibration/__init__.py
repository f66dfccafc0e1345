"""Published estimates, city data, and fitting a market to them."""
