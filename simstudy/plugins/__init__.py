"""Plug-ins: loading them, calling them by their parameters' names, noticing edits to them, and R."""
