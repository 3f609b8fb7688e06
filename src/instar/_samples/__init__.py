"""From raw samples to the tables of a stock.

`survey_inputs`, `maturity`, `growth` and `selectivity` each take one kind of sample from its file to an `Analysis`.
"""
