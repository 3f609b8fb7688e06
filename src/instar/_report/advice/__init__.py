"""The report on reference points, catch limits and yield."""
