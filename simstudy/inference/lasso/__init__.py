"""Lasso paths and cross-validation, and stability selection."""
