"""The ways in which programs rewrite sample ids."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

_RESERVED = re.compile("if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA")
_EXTENSIONS = re.compile(
    r"(\.(bam|sam|cram|fastq|fq|cel|idat|gpr|txt|tsv|csv|tab|out|counts?|sf|h5|results|raw|mzx?ml|wiff|d|fcs|vcf|gz))+$",
    re.I,
)
_TCGA = re.compile(r"(TCGA[-.]\w\w[-.]\w{4})([-.]\d\d).*")
_MOST_CUTS = 8


def make_names(name: str) -> str:
    """What R's `make.names`, and so `read.csv`, makes of a column's name."""
    if not re.match(r"[^\W\d_]|\.(?!\d)", name):
        name = "X" + name
    return _dotted(name) + "." * bool(_RESERVED.fullmatch(name))


def rewritings(
    left: Sequence[str], right: Sequence[str], *, any_case: bool
) -> Iterator[tuple[str, list[str], list[str]]]:
    """Ways to spell two lists of ids alike, each with its description.

    No list is rewritten in the same way as the other, so ids that really differ, such as a/1.bam and b/1.bam, stay so.
    """
    if any_case:
        yield "in either case", list(map(str.lower, left)), list(map(str.lower, right))
    for swap, (one, other) in enumerate(((list(left), list(right)), (list(right), list(left)))):
        mangled, dotted = list(map(make_names, other)), list(map(_dotted, other))
        ways = [("as R's make.names spells them", one, mangled), ("as R's make.names spells them", one, dotted)]
        for how, short in _shortenings(one):
            ways += [(how, short, other), *((f"{how}, as R spells them", short, each) for each in (mangled, dotted))]
        for how, first, second in ways:
            first, second = (second, first) if swap else (first, second)
            yield how, first, second
            if any_case:
                yield f"{how}, in either case", list(map(str.lower, first)), list(map(str.lower, second))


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
    for stems in _without_endings(files):
        yield how, stems
        # R turns the slashes of a path into dots.
        for cut in list(re.finditer(r"\.", _shared_start(stems)))[-_MOST_CUTS:]:
            yield how, [stem[cut.end() :] for stem in stems]
    if len(set(files)) == 1:  # as in S1/quant.sf
        for depth in range(2, min(_MOST_CUTS, *map(len, parts)) + 1):
            yield how, [each[-depth] for each in parts]


def _without_endings(names: list[str]) -> Iterator[list[str]]:
    """The names, then without more and more of the ending that all share, such as .sorted or _Aligned."""
    yield names
    ending = _shared_start([name[::-1] for name in names])[::-1]
    for cut in list(re.finditer(r"[._-]|Aligned|ReadsPerGene", ending, re.I))[::-1][:_MOST_CUTS]:
        yield [name[: cut.start() - len(ending)] for name in names]


def _shared_start(names: list[str]) -> str:
    pairs = zip(min(names), max(names), strict=False)
    return "".join(first for first, _ in takewhile(lambda pair: pair[0] == pair[1], pairs))
