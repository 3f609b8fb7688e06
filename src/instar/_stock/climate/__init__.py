"""A stock's climate.toml: its covariates, the links of processes to them, and the futures to project."""
