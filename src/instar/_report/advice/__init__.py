"""The report on management: status and catch limits, and the catch advice behind them."""
