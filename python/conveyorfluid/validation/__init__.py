"""Holding a model against the times that were measured in the plant."""
