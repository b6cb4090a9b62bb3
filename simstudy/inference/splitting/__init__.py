"""Splitting the rows, selecting variables on one half, and fitting them on the other.

- `splits`: drawing the splits. `halves` runs one of the `selectors` on them, and `size` is their default size.
- `double_selection`: the further variables that a test adjusts for.
- `fits`: the held-out regressions. `residuals_kernel` gives one variable's residuals from them.
- `multisplit`: the Multisplit's p-values and intervals, with `multisplit_kernel`.
"""
