"""The item and cell engines."""
