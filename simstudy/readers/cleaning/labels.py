"""What a row's or a column's name suggests, and the patterns that names share."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, takewhile

import numpy as np

from simstudy.readers.text.table import heading

Pattern = tuple[str, str]  # what stands before the id, and what stands after it

_SUMMARY = re.compile(r"(grand|col|column|row|overall|sub)?(totals?|sums?|means?|averages?|medians?)(ofall|all)?")
_STATISTIC = re.compile(
    r"avg|s[de]|sem|(st|std|standard)(d|dev|deviation|err|error)?|var|variance|r?sd|cv|min|max|minimum|maximum"
    r"|range|iqr|q[13]|n|count|all|overall"
)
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
_VARIABLE = re.compile(
    r"(pg|eg)?(gene|probe|probeset|transcript|feature|variable|assay|olink|analyte|protein|peptide|precursor|compound"
    r"|metabolite|lipid|(bio)?marker|snp|otu|asv|taxon|clade|cytokine|param|parameter|wavelength|wavenumber|mz)s?"
    r"(ids?|names?|symbol|groups?|cd)?|symbol"
)
_QUANTITY = re.compile(
    r"(?<![a-z])(intensit(y|ies)|(max)?lfq|ibaq|peptides?|psms?|spectral?|counts?|reads|tpm|[fr]pkm|cpm|abundances?"
    r"|area|height|ratio|score|coverage|probability|[pq][ ._-]?val(ue)?|detection|signal|beta|quantity|razor|unique"
    r"|total|raw|corrected|norm|normali[sz]ed|scaled|weight|mass|stderr|stat|freq|ll?o[dq]|units?|wave(number|length)s?)(?![a-z])",
    re.I,
)
_SEPARATOR = re.compile(r"[\W_]+")


def is_summary(label: str) -> bool:
    """Whether it is 'Total', 'Mean' or the like."""
    return len(label) < 30 and _SUMMARY.fullmatch(heading(label)) is not None


def is_statistic(label: str) -> bool:
    """Whether it is 'SD', 'Max' or the like, which may also be a state or a person."""
    return _STATISTIC.fullmatch(heading(label)) is not None or label.endswith("%")


def mentions_summary(label: str) -> bool:
    """Whether it has such a word, as 'mean_ctrl' does."""
    return any(is_summary(word) or word.lower() in ("avg", "sd", "stdev", "cv") for word in _SEPARATOR.split(label))


def is_annotation(name: str) -> bool:
    """Whether it names something known of a gene, such as its length."""
    return len(name) < 40 and _ANNOTATION.fullmatch(heading(name)) is not None


def names_variables(name: str) -> bool:
    """Whether it heads a list of genes, proteins or the like."""
    return _VARIABLE.fullmatch(heading(name)) is not None


def has_quantity(name: str) -> bool:
    """Whether it has a word such as 'intensity' or 'score'."""
    return _QUANTITY.search(name) is not None


def without_quantities(name: str) -> str:
    return _QUANTITY.sub("", name).strip(" ._-")


def shape(name: str) -> str:
    """What S01 and S17 have in common."""
    return re.sub(r"\d+", "0", name)


def break_pattern(names: Sequence[str]) -> np.ndarray:
    """Which names are unlike most: in shape, in having no digit, or in lacking a word such as 'intensity'."""
    shapes = list(map(shape, names))
    counts = Counter(shapes)
    usual, count = counts.most_common(1)[0]
    if count >= 0.8 * len(names):
        return np.array(shapes) != usual
    is_single = np.array([counts[each] == 1 or not each for each in shapes])
    for has_mark in (np.array(["0" in each for each in shapes]), np.array(list(map(has_quantity, names)))):
        if has_mark.sum() >= max(8, len(names) / 3) and (odd := is_single & ~has_mark).any():
            return np.asarray(odd)
    return np.zeros(len(names), bool)


def shared_pattern(names: Sequence[str]) -> Pattern:
    """The start and the end that all the names have, short of any number's digits."""
    prefix = shared_start(names).rstrip("0123456789")
    suffix = shared_start([name[len(prefix) :][::-1] for name in names]).rstrip("0123456789")[::-1]
    if separators := list(_SEPARATOR.finditer(prefix)):
        return prefix[: separators[-1].end()], suffix
    return "" if suffix else prefix, suffix


def shared_start(names: Sequence[str]) -> str:
    pairs = zip(min(names), max(names), strict=False)
    return "".join(first for first, _ in takewhile(lambda pair: pair[0] == pair[1], pairs))


def id_in(name: str, pattern: Pattern) -> str:
    """What the pattern's * stands for in the name; nothing if it does not fit."""
    prefix, suffix = pattern
    return name[len(prefix) : len(name) - len(suffix)] if name.startswith(prefix) and name.endswith(suffix) else ""


def parallel_patterns(names: Sequence[str]) -> list[list[Pattern]]:
    """Groups of patterns that hold the same ids, as 'Intensity *' and 'Peptides *' do: those with the most ids."""
    ids: dict[Pattern, set[str]] = defaultdict(set)
    for name in names:
        for pattern in _cuts(name):
            if not has_quantity(found := id_in(name, pattern)):
                ids[pattern].add(found)
    largest = sorted(ids.values(), key=len)[-50:]
    shared = {frozenset(one & other) for one, other in combinations(largest, 2)}
    most = max([8, *map(len, shared)])
    return sorted(
        [pattern for pattern, found in ids.items() if len(found & common) >= 0.8 * most]
        for common in shared
        if len(common) == most
    )


def _cuts(name: str) -> Iterator[Pattern]:
    yield "", ""
    for separator in _SEPARATOR.finditer(name[:300]):
        yield name[: separator.end()], ""
        yield "", name[separator.start() :]
