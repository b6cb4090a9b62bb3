"""From a table of text cells to a data set."""
