"""The estimators of Ferreyra and Kosenok (2016), section 5, on a city's own panel."""
