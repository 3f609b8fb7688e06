"""The report on tables prepared from raw samples."""
