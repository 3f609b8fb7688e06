"""A stock at given parameter values: its rates, its history, and what it predicts."""
