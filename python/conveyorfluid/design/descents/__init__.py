"""Methods that walk from a design to the local optimum."""
