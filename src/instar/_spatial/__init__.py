"""The spatiotemporal size-structured model, fitted as TMB would fit it: an SPDE field, and the Laplace approximation.

Arrays run (year, knot, class), and densities are in crab per km². A cell is a knot in a year. The latent values are
the random effects, and the parameters (`theta`) the fixed effects. From the data to the results:

    inputs/                     settings and tables, read and checked into a `Model`
    cell, cell_tape             one knot's year and its likelihood, and their derivatives
    spde, joint                 the field's precision matrix, and the joint negative log likelihood
    inner_hessian, cholesky     the Hessian in the latent values, its factor and its selected inverse
    laplace                     the inner optimization, and the marginal objective with its gradient
    search                      the outer optimization
    fit, quantities, results    standard errors, derived quantities and tables
    summaries                   medians over knots, and warm and cold years, from those tables alone
"""
