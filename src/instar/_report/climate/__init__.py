"""The report on climate links and projections."""
