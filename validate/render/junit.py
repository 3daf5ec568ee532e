"""junit.xml: a suite for each stage, and a test case for each outcome."""

from xml.etree import ElementTree

from validate.gap.report import Report, Severity
from validate.render.summary import problem_text, verdict
from validate.text import printable

_TAGS = {Severity.CHECK_FAILED: "failure", Severity.SOLVER_FAILED: "error"}


def junit_xml(report: Report) -> bytes:
    root = ElementTree.Element("testsuites", name=printable(f"bss gap: {report.name}"))
    for stage in report.scores:
        # A dashboard follows a test by its name, which a new stage in a set must not shift.
        place = printable(f"stage {stage.label or stage.number}")
        suite = ElementTree.SubElement(root, "testsuite", name=place)
        for outcome in stage.outcomes:
            case = _case(suite, f"{place}.{outcome.solver}", outcome.check)
            if not outcome.passed:
                tag = _TAGS[outcome.severity]
                problem = ElementTree.SubElement(case, tag, message=printable(outcome.message))
                problem.text = printable(problem_text(stage, outcome))
    remarks = [*(f"Warning: {misfit}." for misfit in report.misfits), *report.notes]
    if remarks and len(root):
        ElementTree.SubElement(root[0], "system-err").text = "\n".join(map(printable, remarks))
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
