"""The judge: what stands against trusting a stock, a fit or its advice. `judge.py` lists every check."""
