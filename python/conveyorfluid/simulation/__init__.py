"""Running models and reading their results."""
