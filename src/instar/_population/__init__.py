"""The mathematics of a crab population: pure functions, with no files and no printing.

Every array has two axes, (size, column), and either may have length 1. A column is a year when a
model is fitted, and a hypothesis or a draw elsewhere. The same functions take NumPy arrays, and
CasADi expressions when derivatives are needed.

Start at `year.py`, where M and F become survival and catch. `history.py` runs years in turn.
"""
