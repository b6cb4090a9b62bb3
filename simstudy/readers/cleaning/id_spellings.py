"""The ways in which programs rewrite sample ids."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, product

from simstudy.readers.cleaning.labels import Pattern, id_in

_RESERVED = re.compile("if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA")
_EXTENSIONS = re.compile(
    r"(\.(bam|sam|cram|fastq|fq|cel|idat|gpr|txt|tsv|csv|tab|out|counts?|sf|h5|results|raw|mzx?ml|wiff|d|fcs|vcf|gz))+$",
    re.I,
)
_TCGA = re.compile(r"(TCGA[-.]\w\w[-.]\w{4})([-.]\d\d).*")
# Where an id may start or end within a name: not inside a word or a number.
_BOUNDARY = re.compile(
    r"(?<=[\W_])(?=.)|(?<=.)(?=[\W_]|(?i:Aligned|ReadsPerGene))|(?<=\d)(?=\D)|(?<=\D)(?=\d)|(?<=[a-z])(?=[A-Z])"
)
_MOST_FOLDERS, _MOST_NAMES = 8, 3000


def make_names(name: str) -> str:
    """What R's `make.names`, and so `read.csv`, makes of a column's name."""
    if not re.match(r"[^\W\d_]|\.(?!\d)", name):
        name = "X" + name
    return _dotted(name) + ("." if _RESERVED.fullmatch(name) else "")


def rewritings(
    left: Sequence[str], right: Sequence[str], *, any_case: bool, any_affix: bool
) -> Iterator[tuple[str, list[str], list[str]]]:
    """Ways to spell two lists of ids alike, each with its description.

    No list is rewritten in the same way as the other, so ids that really differ, such as a/1.bam and b/1.bam, stay so.
    """
    for swap, (one, other) in enumerate(((list(left), list(right)), (list(right), list(left)))):
        in_r = "as R's make.names spells them"
        spellings = [("", other), (in_r, list(map(make_names, other))), (in_r, list(map(_dotted, other)))]
        for (cut, first), (spelt, second) in product([("", one), *_shortenings(one)], spellings):
            ways = [([cut, spelt], first, second)]
            if any_case:
                lowered = [each.lower() for each in first], [each.lower() for each in second]
                ways.append(([cut, spelt, "in either case"], *lowered))
            for how, ours, theirs in ways:
                if (any_affix or cut) and set(ours).isdisjoint(theirs) and (pattern := _only_pattern(ours, theirs)):
                    how = [*how, "without the start or end that they share"]
                    ours = [id_in(each, pattern) or each for each in ours]
                if any(how):
                    yield ", ".join(filter(None, how)), *((theirs, ours) if swap else (ours, theirs))


def patterns_around(names: Sequence[str], ids: Sequence[str]) -> dict[Pattern, set[str]]:
    """The ids that stand within the names, by what stands around them. The patterns with the most ids come first."""
    known, found = set(ids), defaultdict(set)
    lengths = set(map(len, known))
    for name in names[:_MOST_NAMES]:
        cuts = [0, *(boundary.start() for boundary in _BOUNDARY.finditer(name[:300])), len(name)]
        for start, end in combinations(cuts, 2):
            if end - start in lengths and name[start:end] in known:
                found[name[:start], name[end:]].add(name[start:end])
    most = max(map(len, found.values()), default=0)
    patterns = [pattern for pattern, within in found.items() if len(within) >= max(3, most / 4)]
    return {pattern: found[pattern] for pattern in sorted(patterns, key=lambda pattern: -len(found[pattern]))}


def _only_pattern(names: Sequence[str], ids: Sequence[str]) -> Pattern | None:
    patterns = patterns_around(names, ids)
    return next(iter(patterns)) if len(patterns) == 1 else None


def _dotted(name: str) -> str:
    return re.sub(r"[^\w.]", ".", name)


def _shortenings(ids: list[str]) -> Iterator[tuple[str, list[str]]]:
    if all(map(_TCGA.fullmatch, ids)):
        yield "by the sample's part of their barcodes", [_TCGA.sub(r"\1\2", each) for each in ids]
        yield "by the patient's part of their barcodes", [_TCGA.sub(r"\1", each) for each in ids]
    if not any(_EXTENSIONS.search(each[-100:]) or re.search(r"[/\\]", each) for each in ids):
        return
    how = "without their folders and extensions"
    parts = [re.split(r"[/\\]", each.rstrip("/\\")) for each in ids]
    files = [_EXTENSIONS.sub("", each[-1][-300:]) for each in parts]
    yield how, [each[-1] for each in parts]
    yield how, files
    if len(set(files)) == 1:  # as in S1/quant.sf
        for depth in range(2, min(_MOST_FOLDERS, *map(len, parts)) + 1):
            yield how, [each[-depth] for each in parts]
