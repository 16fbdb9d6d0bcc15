"""Models as tables, with a row for each element."""
