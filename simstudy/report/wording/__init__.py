"""The sentences and labels of reports."""
