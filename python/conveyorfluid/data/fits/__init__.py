"""Sources fitted to scan logs."""
