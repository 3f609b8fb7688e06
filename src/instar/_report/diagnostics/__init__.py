"""The report on diagnostics: residuals, jitter, retrospective, hindcast, profile, self-test, reweighting and MCMC."""
