"""The report of the paper's riboflavin analyses."""

from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.report.pages.page import Page, Section, provenance_sections
from simstudy.report.tables.markup import TextTable
from simstudy.study.storage.tables import read_table

GENE = "YXLD_at"
ANALYSES = {
    "a": "Multisplit, cross-validated Lasso",
    "b": "Multisplit, Lasso of 10",
    "c": "approximate, maxT",
}
PATHWAY_CAVEAT = (
    "The paper's grouping of genes into pathways is unpublished. The pathways here come from a supplied file, "
    "a reconstruction whose membership may differ."
)


def read_seeds(folder: Path) -> pd.DataFrame:
    genes = [f"{name}_genes" for name in ANALYSES]
    seeds = read_table(folder / "seeds.csv", *genes, "d_bound", "d_attainable", "d_pathways")
    return seeds.assign(**{name: seeds[name].astype(object).fillna("") for name in genes})


def describe_genes(found: pd.Series) -> str:
    times = Counter(gene for genes in found for gene in genes.split())
    others = ", ".join(f"{gene} ({count})" for gene, count in times.most_common() if gene != GENE)
    alone = (found == GENE).sum()
    return f"{GENE} with {times[GENE]} of {len(found)} seeds, alone with {alone}; others: {others or 'none'}"


def describe_bound(seeds: pd.DataFrame) -> str:
    bound, unsettled = seeds["d_bound"], (seeds["d_attainable"] > seeds["d_bound"]).sum()
    stopped = f"; the search stopped early with {unsettled} of {len(seeds)} seeds"
    return f"median {bound.median():g}, range {bound.min()} to {bound.max()}" + (stopped if unsettled else "")


def describe_pathways(seeds: pd.DataFrame) -> str:
    if seeds["d_pathways"].isna().all():
        return "skipped: no pathway file"
    return f"0 for every pathway with {(seeds['d_pathways'] == 0).sum()} of {len(seeds)} seeds"


def riboflavin_page(folder: Path, manifest: dict[str, Any]) -> Page:
    seeds = read_seeds(folder)
    body = [[f"({k}) {name}", f"{GENE} alone", describe_genes(seeds[f"{k}_genes"])] for k, name in ANALYSES.items()]
    body += [
        ["(d) sum test, all genes", "at least 4 active", describe_bound(seeds)],
        ["(d) sum test, pathways", "0 for every pathway", describe_pathways(seeds)],
    ]
    caption = f"The paper's single result beside ours over {len(seeds)} seeds, with Q = 100, B = 200 and α = 0.05."
    table = TextTable("comparison", caption, [["analysis", "paper", "here"]], body, n_labels=3)
    text = [PATHWAY_CAVEAT] if manifest["data"]["pathways"] else []
    sections = [Section("Comparison", text, tables=[table]), Section("Each seed", rows=seeds)]
    return Page("The riboflavin data", sections + provenance_sections(manifest))


PAGES = {"riboflavin": riboflavin_page}
