"""Sign-flip scores, and the confirmation of what they find.

- `scores`: the entry points. `scores_kernel` defines a score, whose norm is the costly part.
- `routes`: sends each variable along the quickest of several ways to its norms, by the table in `costs`. They are in
  `low_rank_kernel` and `full_rank_kernel`, which both use `signed_sums_kernel`; `routes_kernel` does the bookkeeping.
- `direct`: the same scores in NumPy.
- `lazy_scores`: the scores as the methods use them. On a tall table, their maxT p-values need few of the norms.
- `confirmation`: testing each rejection again, alone or in a group.

The sizes are n samples, Q splits and B flips. A split holds out h rows, and its regression has k columns, to which
double selection adds d. A variable was selected by a splits.
"""
