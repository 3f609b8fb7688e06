"""What users bring: a stock's settings and tables, checked once and turned into arrays. Start at `inputs.py`."""
