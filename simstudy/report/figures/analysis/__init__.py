"""The figures of an analysis, one kind a module."""
