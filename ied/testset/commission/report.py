"""The commissioning report: one HTML file that needs no network, and JUnit XML."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from ied.elements.trials import Leads
from ied.errors import InputError
from ied.settings.model import BASE_GROUP
from ied.testset.commission import Commissioning
from ied.testset.commission.findings import RELAY, Finding
from ied.testset.results import write_junit


def prepare(folder: Path) -> None:
    """Before the tests, so that a bad folder does not waste them."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_reports(
    folder: Path, commissioning: Commissioning, findings: Sequence[Finding]
) -> tuple[Path, Path]:
    """Returns the paths of the page and of the XML."""
    page, junit = folder / "report.html", folder / "junit.xml"
    try:
        page.write_text(_render(commissioning, findings), encoding="utf-8", errors="replace")
        write_junit(junit, commissioning.expected.settings.name, findings)
    except OSError as error:
        raise _unwritable(folder, error) from None
    return page, junit


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: the reports cannot be written here ({error.strerror}); give another --out")


def _render(commissioning: Commissioning, findings: Sequence[Finding]) -> str:
    expected = commissioning.expected
    titles = {name: each.settings.title for name, each in expected.groups[BASE_GROUP].items()}
    titles[RELAY] = "metering and outputs"
    elements = []
    for name in (RELAY, *commissioning.elements):
        own = [each for each in findings if each.element == name]
        elements.append(
            {
                "name": name,
                "title": titles[name],
                "findings": own,
                "failed": sum(not each.passed for each in own),
                "notes": [note.text for note in commissioning.notes if note.element == name],
                "charts": [] if name == RELAY else _charts(commissioning, name, own),
            }
        )
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["place"] = _place
    return environment.get_template("report.html").render(
        name=expected.settings.name,
        time=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        expected=expected.document,
        found=None if commissioning.under_test is expected else commissioning.under_test.document,
        left_out=len(expected.settings.elements) - len(commissioning.elements),
        findings=findings,
        failed=sum(not each.passed for each in findings),
        notes=commissioning.notes,
        elements=elements,
        plotly=get_plotlyjs().replace("</script", r"<\/script"),
    )


def _charts(commissioning: Commissioning, name: str, findings: list[Finding]) -> list[dict[str, Any]]:
    charts, relay = [], commissioning.expected
    for group, elements in relay.groups.items():
        curve = elements[name].settings.characteristic(Leads(relay.settings))
        shots = [each for each in findings if each.group == group and each.at is not None]
        if curve and shots:
            charts.append(
                {
                    "group": group if relay.settings.groups else None,
                    "quantity": curve.quantity,
                    "logarithmic": curve.logarithmic,
                    "curve": curve.points,
                    "shots": [each.as_json() for each in shots if each.unit == "s"],
                    "pickups": [each.as_json() for each in shots if each.unit != "s"],
                }
            )
    return charts


def _place(finding: Finding) -> float | None:
    """Where the measurement lies on a scale, in per cent, whose middle half is the tolerance band."""
    if finding.low is None or finding.high is None or not isinstance(finding.measured, float):
        return None
    return round(
        min(max(25 + 50 * (finding.measured - finding.low) / (finding.high - finding.low), 2), 98), 1
    )
