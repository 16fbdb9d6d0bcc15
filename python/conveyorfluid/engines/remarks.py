"""What any engine says of items that never leave. `{}` stands for the elements."""

CIRCLING = "Items circle for ever on {}. The run ended when no more of them reached a sink."
STANDING = "Items stand for good on {}. The run ended when they stopped."
HELD = "The items that are left wait for {}."
