"""The two ways to get the slopes of the limits: exactly from the fluid, or from paired runs."""
