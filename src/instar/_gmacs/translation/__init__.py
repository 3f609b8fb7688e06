"""Translates a GMACS run into a native stock. Past this package, nothing knows of GMACS."""
