"""Links of a stock's processes to climate and density, and projections under them."""
