"""Random streams and rate paths."""
