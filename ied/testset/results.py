"""The outcome of one test, and a list of them as JUnit XML."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree


@dataclass(frozen=True)
class Result:
    """`expected` and `measured` are numbers in `unit`, or words. `measured` is None if nothing happened."""

    element: str  # the element or bit under test
    test: str
    expected: float | str
    measured: float | str | None
    passed: bool
    unit: str = ""
    low: float | None = None  # the limits of a pass
    high: float | None = None
    note: str = ""

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def expected_text(self) -> str:
        limits = f" ({self.low:.5g} to {self.high:.5g})" if None not in (self.low, self.high) else ""
        return self._text(self.expected) + limits

    @property
    def measured_text(self) -> str:
        return "nothing" if self.measured is None else self._text(self.measured)

    def _text(self, value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:.5g} {self.unit}".strip()


def write_junit(path: Path, name: str, results: Sequence[Result]) -> None:
    failures = sum(not result.passed for result in results)
    suite = ElementTree.Element(
        "testsuite", name=_legal(name), tests=str(len(results)), failures=str(failures)
    )
    for result in results:
        case = ElementTree.SubElement(
            suite, "testcase", classname=_legal(result.element), name=_legal(result.test)
        )
        text = _legal(
            f"expected {result.expected_text}, measured {result.measured_text}. {result.note}".strip()
        )
        if not result.passed:
            ElementTree.SubElement(case, "failure", message=text)
        ElementTree.SubElement(case, "system-out").text = text
    suites = ElementTree.Element("testsuites")
    suites.append(suite)
    ElementTree.indent(suites)
    ElementTree.ElementTree(suites).write(path, encoding="utf-8", xml_declaration=True)


def _legal(text: str) -> str:
    """XML has no way to write a control character."""
    return "".join(char if char.isprintable() else " " for char in text)
