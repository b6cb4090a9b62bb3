"""Vesely, Goeman and Finos's paper, as a client of the framework: its studies, real analysis and claims."""

STUDIES = ("approx_vs_exact", "approx_vs_multisplit", "oracle_vs_lasso", "increasing_strength")
BEYOND = ("robustness", "practical_selection")
QUICK_REPLICATES, QUICK_SEEDS, SEEDS = 40, 6, 50
PATHWAYS = "kegg_bsu.gmt"
