"""The report that compares runs with the first of them."""
