"""Sample splitting: the splits, their selectors, the held-out regressions, and the classical Multisplit."""
