"""The Lasso.

- `homotopy`: exact paths on many subsets of the rows, to a number of active columns or along a grid of penalties.
  Its inner loops are `homotopy_kernel`, `standardizing_kernel` and `products_kernel`.
- `penalized`: fits at given penalties on a standardized design. `gram_kernel` is its quicker solver for narrow ones.
- `cross_validation`: choosing the penalty.
- `stability`: stability selection.
"""
