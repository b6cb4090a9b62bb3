"""Preparing the columns of X.

- `adjustment`: removing an intercept and covariates.
- `standardized`: the design of the methods that use all rows at once.
- `identical`: finding columns that are copies of each other.
"""
