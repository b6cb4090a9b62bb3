"""Multiple testing on any B×m matrix of scores.

- `maxt`: adjusted p-values for single variables.
- `subsets`: one test of a set of variables.
- `closed_testing`: simultaneous bounds on the true discoveries in any sets.
- `arguments`: their shared checks, and the rule for ties.
"""
