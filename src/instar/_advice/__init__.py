"""Reference points, catch limits and yield analysis.

From a fit to the OFL, in the order in which `advice.advise` goes:

1. options.py: the stock's [advice] settings, with a call's options in their place.
2. basis.py: averages the fit's rates into an `AverageYear` (average_year.py), and adds the last numbers.
3. reference_points.py: B_ref and F_ref, such as B35% and F35%.
4. ofl.py: `solve_ofl` finds the F_OFL that satisfies control_rule.py, and the catch at that F, which is the OFL.
5. at_parameters.py: repeats 2 to 4 at other parameter values, for standard errors and for draws.
6. cautions.py: the messages that go with the result.

Tier 5 takes the OFL from past catches, in removals.py. maximin/ compares yield curves (yields.py) under several
hypotheses (hypotheses.py), for a fit or for a table of life history (life_history.py).
"""
