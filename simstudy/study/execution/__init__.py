"""Computes replicates: one `Replicate` at a time, in supervised processes, on any runner."""
