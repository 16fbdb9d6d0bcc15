"""Tables as people save them: logs and layouts in, layouts and results out."""
