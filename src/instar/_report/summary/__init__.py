"""The opening of a stock's report, for readers who are not scientists, and its closing list of what it lacks."""
