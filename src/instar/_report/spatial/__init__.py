"""The report of a spatial fit."""
