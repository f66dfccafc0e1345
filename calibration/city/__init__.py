"""From a city's files to a market fitted to them."""
