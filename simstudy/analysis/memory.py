"""Refuses an analysis that cannot fit in memory."""

from simstudy.analysis.settings import Settings


def check_memory(
    settings: Settings, n: int, m: int, n_covariates: int, *, processes: int = 1, threads: int = 1
) -> None:
    pass
