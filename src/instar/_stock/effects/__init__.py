"""The [effects] of a stock: changes in a parameter by a covariate, a block, a walk, a spline or the crab's size.

An effect has a size u in each year, which is linear in its coefficients. `time_variation.py` says how u acts, and in
what order. extent.py reads an effect's settings, checks.py finds their flaws, and designs.py declares the coefficients
as parameters and lays out how they give u.
"""
