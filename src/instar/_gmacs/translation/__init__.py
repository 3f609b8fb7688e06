"""Translates a GMACS run into a native stock. Past this package, nothing knows of GMACS.

It runs one way, in `translate`: the files give `names` and `tables`; each topic's module gives its settings; these give
the stock's layout; and each topic then adds its parameters to the `placement`.
"""
