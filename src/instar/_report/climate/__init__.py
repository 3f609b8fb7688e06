"""The report on climate: the drivers of a stock's rates, and projections."""
