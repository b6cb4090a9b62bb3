"""Tables of RNA-seq counts, with genes in rows: featureCounts, HTSeq, STAR, and merged RSEM, Salmon or kallisto."""

import re
from dataclasses import replace

from simstudy.errors import InputError
from simstudy.readers.cleaning.labels import is_summary
from simstudy.readers.formats import Request
from simstudy.readers.text.table import Format, Table, heading, is_number
from simstudy.readers.wording import counted, listed

# The columns that each tool writes before the samples. The first names the variables.
_ANNOTATIONS = {
    ("geneid", "chr", "start", "end", "strand", "length"): "featureCounts",
    ("geneid", "transcriptids"): "RSEM",
    ("tx", "geneid"): "tximport",
    ("transcriptid", "geneid"): "an RNA-seq pipeline",
    ("geneid", "genename"): "an RNA-seq pipeline",
    ("geneid", "genesymbol"): "an RNA-seq pipeline",
}
_ONE_SAMPLE = {
    "Salmon": {"effectivelength", "tpm", "numreads"},
    "kallisto": {"efflength", "estcounts", "tpm"},
    "RSEM": {"effectivelength", "expectedcount", "tpm"},
    "STAR": {"unstranded", "strandedfirst", "strandedsecond"},
    "StringTie": {"coverage", "fpkm", "tpm"},
}
# R puts an X before an underscore. Before version 0.5.4, HTSeq wrote no underscores.
_TOTALS = {
    "HTSeq": re.compile(r"(X?__)?(no_feature|too_low_aQual|not_aligned|alignment_not_unique)|X?__ambiguous.*", re.I),
    "STAR": re.compile(r"N_(unmapped|multimapping|noFeature|ambiguous)", re.I),
}
_OTHER_TOTAL = re.compile(r"X?__\w+|ambiguous|Unassigned_\w+")


def interpret(table: Table, request: Request) -> Table | None:
    ends = {heading(column.name): column for column in table.columns[:12] + table.columns[-12:]}
    is_by_gene = not request.takes_rows_for_samples(table)
    for tool, signature in _ONE_SAMPLE.items():
        if signature <= set(ends) and is_by_gene:
            raise InputError(
                f"{table.source} is {tool}'s output for one sample. Merge the samples into one table, a column each."
            )

    names = [column.name for column in table.columns]
    if tool := _tool(names):  # turned round by the user, so that the totals are columns
        columns = [replace(column, is_annotation=_is_total(column.name)) for column in table.columns]
        return replace(table, columns=columns, format=Format(f"counts from {tool}", "samples"))

    labels = table.columns[:1] + [column for column in ends.values() if not is_number(column.head[0])]
    tool, totals = next(((tool, column) for column in labels if (tool := _tool(column.cells))), ("", None))
    if keys := next((keys for keys in _ANNOTATIONS if is_by_gene and set(keys) <= set(ends)), None):
        tool, (index, *others) = tool or _ANNOTATIONS[keys], (ends[key] for key in keys)
    elif totals is not None:
        index, others = totals, []
    else:
        return None

    cells = (totals or index).cells
    rows = [row for row, cell in enumerate(cells) if _is_total(cell) or is_summary(cell)]
    if rows:
        if len(rows) == len(cells):
            raise InputError(f"{table.source} has totals, but no genes. Copy it again.")
        shown = listed([cells[row] for row in rows], 6)
        request.notes.append(f"Set aside {counted(len(rows), 'row')} of totals in {table.source}: {shown}.")
    columns = [
        replace(column, is_index=column is index, is_annotation=column in others or is_summary(column.name))
        for column in table.columns
    ]
    table = replace(table, columns=columns, format=Format(f"counts from {tool}", "variables"))
    return table.without_rows(rows)


def _tool(labels: list[str]) -> str:
    """The tool whose totals are among `labels`."""
    labels = [label for label in labels if "_" in label]
    return next((tool for tool, total in _TOTALS.items() if any(map(total.fullmatch, labels))), "")


def _is_total(label: str) -> bool:
    return any(total.fullmatch(label) for total in (*_TOTALS.values(), _OTHER_TOTAL))
