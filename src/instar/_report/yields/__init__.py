"""The report on equilibrium yield and the maximin F."""
