"""Fitting: the objective, its derivatives, the search for its minimum, and the uncertainty there."""
