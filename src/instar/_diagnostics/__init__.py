"""What is done with a fit to test it: refits of many kinds, residuals, and MCMC."""
