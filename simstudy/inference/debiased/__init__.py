"""The desparsified Lasso and the ridge projection."""
