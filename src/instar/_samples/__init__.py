"""From raw samples to the tables of a stock: pure functions on tables."""
