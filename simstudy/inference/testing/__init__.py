"""Multiple testing from a matrix of scores: maxT, tests of subsets, and closed testing."""
