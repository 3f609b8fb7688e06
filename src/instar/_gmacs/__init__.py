"""GMACS as a file format: `reading` parses its files, and `translation` turns them into a native stock."""
