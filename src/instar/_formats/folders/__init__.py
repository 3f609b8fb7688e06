"""Writes folders safely: all or nothing, and never over a file of the user's."""
