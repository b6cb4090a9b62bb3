"""A study's results as reports take them: read, grouped and compared."""
