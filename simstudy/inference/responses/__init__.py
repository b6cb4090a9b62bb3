"""Repeated samples of subjects and censored times, turned into the independent rows that every method expects."""
