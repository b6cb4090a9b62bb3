"""Preparing the columns of X: removing covariates, standardizing, and finding identical ones."""
