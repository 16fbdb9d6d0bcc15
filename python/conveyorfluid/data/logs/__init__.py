"""Scan logs, read as arrivals."""
