"""The comparison as a bar chart in SVG, one panel for each profile, all on one scale."""

from __future__ import annotations

from suites.bench.comparison import PROFILES, Row

_WIDTH, _LABELS, _BARS = 720, 150, 470
_GAVEL, _PACEMAKER = "#1f6feb", "#9aa4b2"


def _text(x: float, y: float, words: str, more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {more}>{words}</text>'


def draw(rows: list[Row]) -> str:
    rows = [row for row in rows if row.pacemaker.values() and row.gavel.values()]
    scale = _BARS / max((max(r.pacemaker.median(), r.gavel.median()) for r in rows), default=1)
    shapes = [
        _text(12, 22, "Median seconds until the service is back", 'font-weight="bold"'),
        _text(_WIDTH - 170, 22, "■ Pacemaker", 'fill="#667080"'),
        _text(_WIDTH - 70, 22, "■ Gavel", f'fill="{_GAVEL}"'),
    ]
    y = 30
    for profile in PROFILES:
        panel = [row for row in rows if row.profile == profile]
        if panel:
            shapes.append(_text(12, y + 22, f"{profile} against {profile}", 'font-style="italic"'))
            y += 32
        for row in panel:
            shapes.append(_text(_LABELS - 8, y + 17, row.scenario, 'text-anchor="end"'))
            for series, colour in ((row.pacemaker, _PACEMAKER), (row.gavel, _GAVEL)):
                length = series.median() * scale
                box = f'x="{_LABELS}" y="{y}" width="{length:.1f}" height="11"'
                shapes.append(f'<rect {box} fill="{colour}"/>')
                words = f"{series.median():.2f}"
                shapes.append(_text(_LABELS + length + 5, y + 10, words, 'font-size="11"'))
                y += 13
            y += 8
    size = f'width="{_WIDTH}" height="{y + 8}"'
    style = 'font-family="sans-serif" font-size="13" fill="#1c2430"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>'
    return "\n".join([head, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])
