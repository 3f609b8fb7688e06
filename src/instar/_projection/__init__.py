"""Links of a stock's processes to climate and density, and projections under them.

links.py fits GAMs of a fit's yearly M, recruitment or terminal molt (processes.py) on covariates and density
(density.py). drivers.py compares those GAMs, and stocks.py fits the like across several stocks.

project.py runs a projection: start.py draws each replicate's first state (draws.py, cohorts.py), futures.py draws the
covariates, predictor.py turns them into rates, engine.py runs the years, and tables.py and rebuilding.py sum up the
replicates. harvests.py repeats that under several harvests. cautions.py has the notes and warnings.
"""
