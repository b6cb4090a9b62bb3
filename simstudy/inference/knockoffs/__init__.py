"""Knockoffs: copies of the variables that are known to be inactive, against which the variables compete."""
