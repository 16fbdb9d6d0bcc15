"""The cheapest design that meets a loss limit (dissertation chapters 3, 4.3 and 5.3)."""
