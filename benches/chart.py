"""Draws docs/performance.svg from the table in docs/performance.md: each figure against its target.

python benches/chart.py [--check]
"""

import html
import math
import re
import sys
from dataclasses import dataclass
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
LEFT, WIDTH, TOP, ROW = 470, 420, 64, 17
# The axis, in powers of ten of the target. What lies beyond it is drawn at its end.
LOW, HIGH = -1, 1.5
MET, MISSED, PAPER = "#1a7f5a", "#c2410c", "#57606a"


@dataclass
class Row:
    name: str
    measured: str
    # How many times better than the target each is.
    margin: float
    paper: float | None


def numbers(cell: str) -> list[float]:
    plain = cell.replace(",", "").replace("−", "-")
    return [float(text) for text in re.findall(r"-?\d+\.?\d*", plain)]


def margin(value: float, target: str) -> float:
    ratio = value / numbers(target)[0]
    return ratio if target.startswith("≥") else 1 / max(ratio, 1e-9)


def read_rows(page: str) -> list[Row]:
    rows = []
    for line in page.splitlines():
        match [cell.strip() for cell in line.split("|")[1:-1]]:
            case [_, name, target, paper, _, measured] if target.startswith(("≥", "≤")):
                ours = margin(numbers(measured)[0], target)
                if (ours < 1) != measured.startswith("**"):
                    raise SystemExit(f"{name}: a figure is bold if, and only if, it is missed")
                theirs = margin(numbers(paper)[-1], target) if paper else None
                rows.append(Row(name.replace("`", ""), measured.strip("*"), ours, theirs))
    return rows


def across(times: float) -> float:
    power = min(max(math.log10(times), LOW), HIGH)
    return round(LEFT + WIDTH * (power - LOW) / (HIGH - LOW), 1)


def text(x: float, y: float, words: str, anchor: str = "start", colour: str = "#1f2328") -> str:
    words = html.escape(words, quote=False)
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{words}</text>'


def draw(rows: list[Row]) -> str:
    bottom, width = TOP + ROW * len(rows), LEFT + WIDTH + 100
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {bottom + 8}" '
        'font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="white"/>',
        text(across(1), 20, "How many times better than the target; ○ is the paper's", "middle"),
    ]
    for times in [0.1, 0.3, 1, 3, 10, 30]:
        x, shade = across(times), "#1f2328" if times == 1 else "#d8dee4"
        parts.append(f'<path d="M{x} {TOP - 14}V{bottom}" stroke="{shade}"/>')
        parts.append(text(x, TOP - 20, "target" if times == 1 else f"{times}×", "middle"))
    for place, row in enumerate(rows):
        y, colour = TOP + ROW * place, MET if row.margin >= 1 else MISSED
        bar = f"M{across(1)} {y}H{across(row.margin)}"
        parts.append(text(LEFT - 12, y + 4, row.name, "end"))
        parts.append(f'<path d="{bar}" stroke="{colour}" stroke-width="10"/>')
        parts.append(text(LEFT + WIDTH + 12, y + 4, row.measured, colour=colour))
        if row.paper is not None:
            ring = f'fill="white" stroke="{PAPER}" stroke-width="1.5"'
            parts.append(f'<circle cx="{across(row.paper)}" cy="{y}" r="3.5" {ring}/>')
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    chart, path = draw(read_rows((DOCS / "performance.md").read_text())), DOCS / "performance.svg"
    if "--check" not in sys.argv:
        path.write_text(chart)
    elif path.read_text() != chart:
        raise SystemExit(f"{path.name} is out of date: run benches/chart.py")


main()
