"""Fitting edges' probabilities to a log of adoptions, and judging the fit on held-out items."""
