"""Whether a design keeps its limits in its scenarios, and how much demand it can take."""
