"""The target that gives up least yield under the worst of several hypotheses (Clark 1991).

axes.py checks the hypotheses, and curves.py gives the yield curve of each. one_f.py and one_share.py are the two
criteria, and solve.py makes the `Maximin` of result.py from either.
"""
