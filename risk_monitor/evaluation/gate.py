"""Whether a replay's results pass a gate, and the answer as JUnit XML for a build server."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from xml.etree import ElementTree

from risk_monitor.evaluation.formatting import counted, span
from risk_monitor.evaluation.results.folders import Summary

CONDITIONS = ("warning", "critical", "contact", "unknown")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def reasons_to_fail(result: Summary, conditions: Collection[str]) -> list[str]:
    """Empty if it passes. Each level includes what is worse: `warning` fails a contact too.

    A recording that is partial, or of which nothing could be assessed, fails every gate: what it
    does not show may be the crash.
    """
    episodes, reasons = result["episodes"], []
    if result["contacts"] and {"contact", "critical", "warning"}.intersection(conditions):
        reasons.append(counted(result["contacts"], "contact"))
    if episodes["CRITICAL"] and {"critical", "warning"}.intersection(conditions):
        reasons.append(counted(episodes["CRITICAL"], "CRITICAL episode"))
    if episodes["WARNING"] and "warning" in conditions:
        reasons.append(counted(episodes["WARNING"], "WARNING episode"))
    if not result["assessed_share"]:
        reasons.append("nothing could be assessed")
    elif result["blind_time"] and "unknown" in conditions:
        reasons.append(f"UNKNOWN for {span(result['blind_time'])}")
    if result["partial"]:
        reasons.append("the recording is partial")
    return reasons


def may_replace(path: Path) -> bool:
    """Whether an existing file is empty or JUnit XML, and so no recording named by mistake."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        start = stream.read(1000)
    return not start or b"<testsuite" in start


def junit(results: Sequence[Summary], conditions: Collection[str]) -> str:
    """A test case for each input. One that could not be replayed is an error, not a failure."""
    suite = ElementTree.Element("testsuite", name=f"risk-monitor --fail-on {','.join(conditions)}")
    for result in sorted(results, key=lambda result: result["name"]):
        case = ElementTree.SubElement(
            suite, "testcase", classname="risk_monitor.replay", name=result["name"], time="0"
        )
        if "error" in result:
            ElementTree.SubElement(case, "error", message=result["error"])
            continue
        if reasons := reasons_to_fail(result, conditions):
            failed = ElementTree.SubElement(case, "failure", message=", ".join(reasons))
            failed.text = result["headline"]
        said = [f"{result['input']}: {result['headline']}", *result["notes"]]
        ElementTree.SubElement(case, "system-out").text = "\n".join(said)
    counts = {"tests": "testcase", "failures": "*/failure", "errors": "*/error"}
    suite.attrib |= {name: str(len(suite.findall(path))) for name, path in counts.items()}
    suites = ElementTree.Element("testsuites", suite.attrib)
    suites.append(suite)
    ElementTree.indent(suites)
    text = _NOT_XML.sub("?", ElementTree.tostring(suites, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
