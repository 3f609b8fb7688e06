"""Warm refits from an estimate, and batches of fits on cores or a cluster."""
