"""Tests and intervals from a Lasso whose bias is corrected.

- `desparsified`: the desparsified Lasso. `nodewise` has its fits of each column on the others.
- `ridge_projection`: the ridge projection.
- `projection`: the first fit, the normal tests and the result, which both share.
"""
