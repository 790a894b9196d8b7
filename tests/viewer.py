"""Reads and drives the viewer of records, in a report or in the dashboard."""

import cmath
import math


def rows(page, table):
    return [
        [" ".join(cell.split()) for cell in row.split("\t")]
        for row in page.locator(f"{table} tbody tr").all_inner_texts()
    ]


def move_cursor(page, seconds):
    page.fill("#cursor", str(seconds))
    page.press("#cursor", "Enter")


def phasor(page, label):
    size, angle = next(row[1:3] for row in rows(page, "#values") if row[0] == label)
    number, unit = size.split()
    return cmath.rect(float(number) * (1000 if unit == "kV" else 1), math.radians(float(angle.rstrip("°"))))


def rect(rms, degrees):
    return cmath.rect(rms, math.radians(degrees))


def plot_box(page):
    """The plots without their margins, as Plotly has laid them out."""
    return page.locator("#chart").evaluate("""(chart) => {
        const { x, y } = chart.getBoundingClientRect(), { width, height, margin } = chart.layout;
        return { x: x + margin.l, y: y + margin.t,
                 width: width - margin.l - margin.r, height: height - margin.t - margin.b };
    }""")


def time_span(page):
    return page.locator("#chart").evaluate("(chart) => chart.layout.xaxis.range")
