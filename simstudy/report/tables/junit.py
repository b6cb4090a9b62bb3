"""A regression check as JUnit XML, which CI services display."""

from collections.abc import Sequence
from xml.etree import ElementTree

from simstudy.report.tables.terminal import printable
from simstudy.study.evaluation.check import Comparison


def as_junit(comparisons: Sequence[Comparison]) -> bytes:
    counts = {
        "tests": str(len(comparisons)),
        "failures": str(sum(bool(each.problems) for each in comparisons)),
        "skipped": str(sum(each.how == "new" for each in comparisons)),
    }
    suite = ElementTree.Element("testsuite", counts, name="simstudy check")
    for each in comparisons:
        case = ElementTree.SubElement(suite, "testcase", classname=each.study, name=printable(each.cell).plain)
        if each.problems:
            ElementTree.SubElement(case, "failure", message="; ".join(each.problems))
        elif each.how == "new":
            ElementTree.SubElement(case, "skipped", message="not in the baseline")
    return ElementTree.tostring(suite, encoding="utf-8", xml_declaration=True)
