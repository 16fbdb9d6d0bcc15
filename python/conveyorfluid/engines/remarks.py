"""What any engine says of items that never leave. `{}` stands for the elements."""

CIRCLING = "Items circle for ever on {} and reach no sink. The run ended at the last delivery."
STANDING = "Items stand for good on {}. The run ended when they stopped."
HELD = "The items that are left wait for {}."
