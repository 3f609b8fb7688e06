"""Relates natural mortality to temperature and other covariates across several fitted stocks.

formula.py reads the terms, covariates.py the tables that they use, and groups.py sets each stock's M beside them.
chance.py tests every term at once, evidence.py judges each by its GAM, and verdict.py says what they found.
compare.py joins these.
"""
