"""Many designs times many replications, stored as they finish."""
