"""Turn a table with variables in rows, and keep the columns that describe them from being taken for samples."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.ids import NO_ID, find_ids, has_measurements, is_summary, is_text
from simstudy.readers.text.grid import SEPARATOR
from simstudy.readers.text.table import Column, Table, heading, is_number, shared_grid
from simstudy.readers.wording import listed, quoted

_OF = r"(gene|transcript|tx|exon|exonic|feature|probe|peak|protein|cds|merged|union|eff|effective|avg|mean|total)*"
_ANNOTATION = re.compile(
    rf"{_OF}(length|len|width|size|gc(content|percent|pct)?|(percent|percentage|pct){_OF}gc(content)?)(bp|kb|nt)?"
    rf"|{_OF}(chr|chrom|chromosome|chromosomename|seqnames?|contig|strand|cytoband|band|locus|maplocation)"
    rf"|(chrom|{_OF})(start|end|stop|pos|position)(pos|position|bp)?|tss|bp|cm|maf"
    rf"|{_OF}(biotype|type|description|descriptions|title|symbol|annotation|synonyms?|alias)"
    r"|(entrez|ensembl|hgnc|hugo|refseq|ncbi|uniprot|external)(gene|transcript)?(id|symbol|name)?"
    r"|basemean|log2?(fc|foldchange|cpm)|foldchange|lfcse|aveexpr|(adj)?pval(ue)?|padj|fdr|qval(ue)?"
    r"|row(means?|sums?|mz|retentiontime)|mz|retentiontime|median|variance|stdev"
)
_LEAST_VARIABLES, _MOST_VARIABLES = 5, 2000  # by which to judge a sample


def transposed(table: Table, given: str | None, notes: list[str]) -> Table:
    """The table with its rows as columns. The old header becomes a first column of sample ids."""
    index, samples = _find_samples(table, given)
    if not samples or (given in (None, NO_ID) and not index.is_index and has_measurements(index)):
        raise InputError(f"{table.source}: --transpose needs a column of variable names, then one a sample.")
    if aside := [column.name or f"column {column.number}" for column in table.without([index, *samples]).columns]:
        notes.append(f"Set aside the columns of {table.source} that describe the variables: {listed(aside, 10)}.")

    header = Column(table.format.header_name, SEPARATOR.join(column.name for column in samples), 0, is_index=True)
    traits = []
    for trait in table.format.traits:
        cells = trait.cells
        traits.append(trait.with_cells(cells[column.number - 1] for column in samples))
    grid, strips = shared_grid(samples)
    turned = replace(grid, by_line=not grid.by_line, kept=np.array(strips))
    rows = zip(index.cells, grid.kept.tolist(), table.row_numbers, strict=True)
    columns = [header, *traits, *(Column(name, (turned, strip), number) for name, strip, number in rows)]
    return replace(table, columns=columns, row_numbers=[column.number for column in samples], transposed=True)


def _find_samples(table: Table, given: str | None) -> tuple[Column, list[Column]]:
    """The column that names the variables, and those that hold samples."""
    chosen = table.find(given) if given else None
    if table.format.rows and (index := chosen or next((each for each in table.columns if each.is_index), None)):
        rest = [each for each in table.columns if each is not index and not (each.is_index or each.is_annotation)]
        if table.format.declares_samples:
            return index, [each for each in rest if not is_text(each)]
        ids = [index, *find_ids(replace(table, columns=rest), NO_ID)]
    else:
        # Lengths and positions go first, since their distinct whole numbers could be ids.
        numeric = [each for each in table.columns[1:] if _is_named_annotation(each) and is_number(each.head[0])]
        ids = find_ids(table.without([each for each in numeric if not _is_label(each, chosen)]), given)
        ids, rest = ids or table.columns[:1], table.columns
    if not ids:
        raise InputError(f"{table.source} has no columns left. Take some out of --ignore.")
    rest = [each for each in rest if each not in ids and not _is_named_annotation(each)]
    return ids[0], [each for each in rest if not is_text(each)] or rest


def _is_label(column: Column, chosen: Column | None) -> bool:
    return column is chosen or column.is_index or heading(column.name).endswith("id")


def _is_named_annotation(column: Column) -> bool:
    return len(column.name) < 40 and _ANNOTATION.fullmatch(heading(column.name)) is not None


def check_samples(table: Table, X: np.ndarray, matched: np.ndarray) -> None:
    """Stop at a column of a transposed table whose name and values are both unlike those of the others."""
    if not table.transposed or table.format.declares_samples or not table.labels:
        return
    samples = [label for label, is_matched in zip(table.labels, matched, strict=True) if is_matched]
    odd = _odd_names(samples)
    suspects = [sample for sample in samples if is_summary(sample)]
    if not suspects and odd.any() and not odd.all():
        suspects = [
            samples[i]
            for i in np.flatnonzero(odd & _stand_apart(X[matched, :: -(-X.shape[1] // _MOST_VARIABLES)], ~odd))
        ]
    if suspects:
        raise InputError(
            f"{table.source}: the column {quoted(suspects[0])} is unlike the samples, and may describe the variables. "
            f"If so, give --ignore {quoted(suspects[0])}; if it is a sample, name it like the others."
        )


def _odd_names(names: Sequence[str]) -> np.ndarray:
    """Which names break the pattern of the rest or, if there is none, stand near an end with a pattern of their own."""
    patterns = [re.sub(r"\d+", "0", name) for name in names]
    counts = Counter(patterns)
    usual, count = counts.most_common(1)[0]
    if count >= 0.8 * len(names):
        return np.array(patterns) != usual
    odd, edge = np.array([counts[pattern] == 1 for pattern in patterns]), min(5, max(1, len(names) // 10))
    odd[edge:-edge] = False
    return odd


def _stand_apart(X: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Which rows lie far from the `usual` ones in most variables, or do not rise and fall with them as they all do."""
    X = X[:, np.isfinite(X[usual]).all(axis=0)]
    centre = np.median(X[usual], axis=0)
    spread = np.median(np.abs(X[usual] - centre), axis=0)
    X, centre, spread = X[:, spread > 0], centre[spread > 0], spread[spread > 0]
    if X.shape[1] < _LEAST_VARIABLES:
        return np.zeros(len(X), bool)
    X = np.where(np.isfinite(X), X, centre)
    distance = np.median(np.abs(X - centre) / spread, axis=1)
    far = distance > max(4, 2 * distance[usual].max())
    ranks = np.vstack([centre, X]).argsort(axis=1).argsort(axis=1) - (X.shape[1] - 1) / 2
    agreement = ranks[1:] @ ranks[0] / (ranks[0] @ ranks[0])
    if X.shape[1] < 20:  # too few for ranks to tell
        return far
    # A sample that was sequenced more deeply is far from the others, but follows them.
    return (far & (agreement < 0.7)) | ((agreement < 0.4) & (agreement[usual].min() > 0.75))
