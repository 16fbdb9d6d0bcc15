"""How the loss depends on each parameter."""
