"""The report: one HTML page that needs no network."""

import html
import json
from collections.abc import Mapping, Sequence
from importlib import resources

import msgspec

from railmend.report.drawing import Drawing


def render(
    title: str, figures: Sequence[tuple[str, str]], rows: Mapping[str, object], drawing: Drawing
) -> str:
    """Return the report as one HTML page, with its style and scripts inside.

    Users' text in the figures, rows and drawing reaches the page only as JSON, and the script shows
    it only as text.
    """
    data = {"figures": figures, **rows, **msgspec.to_builtins(drawing)}
    assets = resources.files(__package__) / "assets"
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    scripts = [plotly, *(assets / name for name in ("charts.js", "common.js", "page.js"))]
    parts = {
        "title": html.escape(title.encode(errors="replace").decode()),
        "style": (assets / "page.css").read_text("utf-8"),
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "scripts": "\n".join(f"<script>{script.read_text('utf-8')}</script>" for script in scripts),
    }
    return (assets / "page.html").read_text("utf-8").format_map(parts)
