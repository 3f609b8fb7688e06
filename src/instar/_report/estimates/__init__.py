"""The report on what a model is, and what it estimates."""
