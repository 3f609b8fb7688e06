"""The forms that a stock's settings choose among: curves, growth, recruitment and likelihoods.

A form is one entry in one file: its function, with its parameters' bounds, steps and starts. The settings take their
choices from the entries, the search its defaults, and the manual the first paragraph of each function's docstring.
"""
