"""The built-in designs and truths, and the riboflavin data."""
