"""Real data: the analysis of a table, and its audit."""
