"""The report on diagnostics."""
