"""junit.xml: a suite for each stage, and a test case for each outcome."""

from xml.etree import ElementTree

from validate.gap.report import Report, Severity
from validate.render.summary import problem_text, verdict
from validate.text import printable

_TAGS = {Severity.CHECK_FAILED: "failure", Severity.SOLVER_FAILED: "error"}


def junit_xml(report: Report) -> bytes:
    root = ElementTree.Element("testsuites", name=printable(f"bss gap: {report.name}"))
    for stage in report.stages:
        suite = ElementTree.SubElement(root, "testsuite", name=f"stage {stage.number}")
        for outcome in stage.outcomes:
            case = _case(suite, f"stage {stage.number}.{outcome.solver}", outcome.check)
            if not outcome.passed:
                tag = _TAGS[outcome.severity]
                problem = ElementTree.SubElement(case, tag, message=printable(outcome.message))
                problem.text = printable(problem_text(stage, outcome))
    if not report.finished:
        suite = ElementTree.SubElement(root, "testsuite", name="horizon")
        ElementTree.SubElement(
            _case(suite, "horizon", "finishes"), "error", message=verdict(report)
        )
    for group in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            group.set(attribute, str(len(group.findall(f".//{tag}"))))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _case(suite: ElementTree.Element, group: str, name: str) -> ElementTree.Element:
    return ElementTree.SubElement(suite, "testcase", classname=printable(group), name=name)
