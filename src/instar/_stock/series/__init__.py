"""Checks the tables of indices, catches and size compositions, and groups their rows into named series."""
