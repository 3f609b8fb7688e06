"""The report on the data, the fit and the estimates."""
