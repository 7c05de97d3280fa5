"""Draws docs/performance.svg from docs/performance.md: each figure against its target.

python benches/chart.py [--check]
"""

import html
import itertools
import math
import re
import sys
from dataclasses import dataclass
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
# The layout, in pixels.
LABEL_WIDTH = 470
PLOT_WIDTH = 400
RESULT_WIDTH = 170
TOP = 64
LINE_HEIGHT = 17
# The axis, in multiples of the target. What lies beyond it is drawn at its end.
GRID_LINES = [0.03, 0.1, 0.3, 1, 3, 10, 30]
TEXT_COLOUR = "#1f2328"
GRID_COLOUR = "#d8dee4"
MET_COLOUR = "#1a7f5a"
MISSED_COLOUR = "#c2410c"
PAPER_COLOUR = "#57606a"


@dataclass
class Row:
    section: str
    label: str
    result: str
    is_met: bool
    # How many times better than the target our figure is, and the paper's.
    margin: float
    paper_margin: float | None


def numbers(cell: str) -> list[float]:
    return [float(digits) for digits in re.findall(r"\d+\.?\d*", cell.replace(",", ""))]


def margin(value: float, target: str) -> float:
    ratio = value / numbers(target)[0]
    return ratio if target.startswith("≥") else 1 / ratio


def parse_row(section: str, label: str, result: str, target: str, paper: str) -> Row:
    ours = margin(numbers(result)[0], target)
    is_met = target.endswith(": met")
    is_missed = target.endswith(": **missed**")
    # A result that is rounded to its target may have fallen on either side of it.
    if not ((is_met and ours >= 1) or (is_missed and ours <= 1)):
        raise SystemExit(f"{label}: '{target}' is the wrong verdict on {result}")
    # Of a range, the paper's figure is the far end.
    theirs = margin(numbers(paper)[-1], target) if paper else None
    return Row(section, label.replace("`", ""), result, is_met, ours, theirs)


def read_rows(page: str) -> list[Row]:
    """Those that have a target."""
    rows = []
    section = ""
    for line in page.splitlines():
        if line.startswith("##"):
            section = line.lstrip("# ")
        match [cell.strip() for cell in line.split("|")[1:-1]]:
            case [label, result, _, target, *paper] if target.startswith(("≥", "≤")):
                rows.append(parse_row(section, label, result, target, "".join(paper)))
    return rows


def x_of(margin: float) -> float:
    low, high = GRID_LINES[0], GRID_LINES[-1]
    share = math.log(min(max(margin, low), high) / low) / math.log(high / low)
    return round(LABEL_WIDTH + PLOT_WIDTH * share, 1)


def text(x: float, y: float, words: str, attributes: str) -> str:
    return f'<text x="{x}" y="{y}" {attributes}>{html.escape(words, quote=False)}</text>'


def draw_axis(bottom: int) -> list[str]:
    centred = 'text-anchor="middle"'
    parts = [text(x_of(1), 20, "How many times better than the target; ○ is the paper's", centred)]
    for times in GRID_LINES:
        colour = TEXT_COLOUR if times == 1 else GRID_COLOUR
        parts.append(f'<path d="M{x_of(times)} {TOP - 14}V{bottom}" stroke="{colour}"/>')
        parts.append(text(x_of(times), TOP - 20, "target" if times == 1 else f"{times}×", centred))
    return parts


def draw_row(row: Row, y: int) -> list[str]:
    colour = MET_COLOUR if row.is_met else MISSED_COLOUR
    result = row.result if row.is_met else f"{row.result}, missed"
    parts = [
        text(LABEL_WIDTH - 12, y + 4, row.label, 'text-anchor="end"'),
        f'<path d="M{x_of(1)} {y}H{x_of(row.margin)}" stroke="{colour}" stroke-width="10"/>',
        text(LABEL_WIDTH + PLOT_WIDTH + 12, y + 4, result, f'fill="{colour}"'),
    ]
    if row.paper_margin is not None:
        ring = f'fill="white" stroke="{PAPER_COLOUR}" stroke-width="1.5"'
        parts.append(f'<circle cx="{x_of(row.paper_margin)}" cy="{y}" r="3.5" {ring}/>')
    return parts


def draw(rows: list[Row]) -> str:
    body = []
    y = TOP
    for section, members in itertools.groupby(rows, lambda row: row.section):
        body.append(text(LABEL_WIDTH - 12, y + 6, section, 'text-anchor="end" font-weight="bold"'))
        y += LINE_HEIGHT
        for row in members:
            body += draw_row(row, y)
            y += LINE_HEIGHT
    width = LABEL_WIDTH + PLOT_WIDTH + RESULT_WIDTH
    head = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {y + 8}" '
        f'font-family="sans-serif" font-size="12" fill="{TEXT_COLOUR}">',
        '<rect width="100%" height="100%" fill="white"/>',
    ]
    return "\n".join([*head, *draw_axis(bottom=y), *body, "</svg>\n"])


def main() -> None:
    chart = draw(read_rows((DOCS / "performance.md").read_text()))
    path = DOCS / "performance.svg"
    if "--check" not in sys.argv:
        path.write_text(chart)
    elif path.read_text() != chart:
        raise SystemExit(f"{path.name} is out of date: run benches/chart.py")


main()
