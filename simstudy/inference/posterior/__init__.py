"""Posterior groups under a spike-and-slab prior."""
