"""Sign-flip scores, and the confirmation of what they find.

- `scores`: the entry points. `scores_kernel` defines a score, whose norm is the costly part.
- `routes`: sends each variable along the quickest of several ways to its norms, by the table in `costs`. They are in
  `low_rank_kernel` and `full_rank_kernel`, which both use `signed_sums_kernel`; `routes_kernel` does the bookkeeping.
- `direct`: the same scores in NumPy.
- `brackets`: the scores as the methods use them, with maxT p-values that need few norms on a tall table.
- `confirmation`: testing each rejection again, alone or in a group.
"""
