"""Reads raw samples: crabpack exports, hauls, and tables of claws, molts and side-by-side tows."""
