"""Fault studies as one HTML page with phasor diagrams. It needs no network and no script."""

import cmath
import math
from pathlib import Path
from typing import Any

import jinja2

from ied.errors import InputError
from ied.power import study

_RADIUS = 80
_LABEL_GAP = 17


def write_report(path: Path, title: str, studies: list[dict[str, Any]]) -> None:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.get_template("study.html").render(title=title, studies=studies, show=study, dial=_dial)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        cure = "name a place that this user may write, like --out study.html"
        raise InputError(f"{path}: cannot be written ({error.strerror}); {cure}") from None


def _dial(phasors: dict[str, study.Polar], names: str) -> dict[str, Any]:
    """Arrows to scale, with y down as SVG has it, and labels that keep clear of each other."""
    longest = max(phasors[name]["mag"] for name in names)
    arrows, labels = [], list[complex]()
    for name in sorted((n for n in names if phasors[n]["mag"]), key=lambda n: -phasors[n]["mag"]):
        direction = cmath.rect(1, -math.radians(phasors[name]["deg"]))
        length = _RADIUS * phasors[name]["mag"] / longest
        label = (max(length, 10) + 13) * direction
        while any(abs(label - other) < _LABEL_GAP for other in labels):
            label += 4j * direction
        labels.append(label)
        arrows.append({"name": name, "tip": length * direction, "label": label, "head": length > 10})
    return {"radius": _RADIUS, "longest": study.figure(longest), "arrows": arrows}
