"""Users' data as models: scan logs, fits and layout tables."""
