"""The report on how a model fits its data."""
