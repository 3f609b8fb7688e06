"""GMACS 2.20.32 in plain NumPy, written from its description and sharing no code with instar."""
