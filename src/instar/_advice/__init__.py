"""Reference points, catch limits and yield analysis."""
