"""Pages with one figure: the iterations of a coordinator, and a map of regions."""

import html
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from importlib import resources

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from railmend.model.problem import Problem, shown_cost
from railmend.model.result import Iteration

_COLOURS = qualitative.Safe
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "star", "hexagon")
_PIVOTS = 50
_MOST_FOR_STRESS = 1500  # places; a larger map keeps its first, rougher layout
_STRESS_ROUNDS = 100


def iterations_page(title: str, problem: Problem, iterations: Sequence[Iteration]) -> str:
    """After figure 7 of Luan et al. (2020)."""
    unit = "time units" if problem.units_per_second is None else "seconds"
    figure = make_subplots(rows=3, shared_xaxes=True, vertical_spacing=0.05)
    numbers = list(range(1, len(iterations) + 1))
    series: list[tuple[int, str, list[float | None]]] = [
        (1, "cost of the parts", [shown_cost(problem, i.cost) for i in iterations]),
        (
            1,
            "a valid plan",
            [shown_cost(problem, i.cost if i.is_plan else None) for i in iterations],
        ),
        (2, "violation", [i.violation / (problem.units_per_second or 1) for i in iterations]),
        (2, "parts without a solution", [i.unsolved_parts or None for i in iterations]),
        (3, "times changed", [i.times_changed for i in iterations]),
        (3, "orders changed", [i.orders_changed for i in iterations]),
    ]
    for at, (row, name, values) in enumerate(series):
        is_mark = at in (1, 3)
        marker = {"color": _COLOURS[at], "symbol": _SYMBOLS[at], "size": 13 if is_mark else 7}
        mode = "markers" if is_mark else "lines+markers"
        figure.add_scatter(x=numbers, y=values, name=name, mode=mode, marker=marker, row=row, col=1)
    for row, label in enumerate(("cost", f"violation, {unit}", "changes"), 1):
        figure.update_yaxes(title_text=label, rangemode="tozero", row=row, col=1)
    figure.update_xaxes(title_text="iteration", dtick=max(1, len(numbers) // 15), row=3, col=1)
    return _page(title, figure)


def regions_page(
    title: str, regions: Mapping[str, str], neighbours: Mapping[str, Collection[str]]
) -> str:
    """A problem has no coordinates, so places are laid out by how far apart they are in steps."""
    at = dict(zip(regions, _lay_out(list(regions), neighbours), strict=True))
    figure = go.Figure()
    pairs = [(a, b) for a in regions for b in neighbours[a] if a < b]
    for name, line in (("track", {"color": "#bbb"}), ("border", {"color": "#000", "width": 4})):
        own = [(a, b) for a, b in pairs if (regions[a] != regions[b]) == (name == "border")]
        x, y = ([v for a, b in own for v in (at[a][axis], at[b][axis], None)] for axis in (0, 1))
        figure.add_scatter(x=x, y=y, mode="lines", line=line, name=name, hoverinfo="skip")
    for number, region in enumerate(dict.fromkeys(regions.values())):
        places = [place for place in regions if regions[place] == region]
        figure.add_scatter(
            x=[at[place][0] for place in places],
            y=[at[place][1] for place in places],
            mode="markers",
            marker={
                "color": _COLOURS[number % len(_COLOURS)],
                "symbol": _SYMBOLS[number % len(_SYMBOLS)],
                "size": 11 if len(regions) < 400 else 6,
            },
            name=f"region {_text(region)}",
            hovertext=list(map(_text, places)),
            hoverinfo="text+name",
        )
    figure.update_xaxes(visible=False)
    figure.update_yaxes(visible=False, scaleanchor="x")
    return _page(title, figure)


def _lay_out(places: Sequence[str], neighbours: Mapping[str, Collection[str]]) -> list[list[float]]:
    """Classical scaling from some pivots, and then stress majorisation."""
    if len(places) < 3:
        return [[float(number), 0.0] for number in range(len(places))]
    is_small = len(places) <= _MOST_FOR_STRESS
    pivots = places if is_small else places[:: len(places) // _PIVOTS]
    rows = (_steps_from(pivot, neighbours) for pivot in pivots)
    steps = np.array([[row.get(place, -1) for place in places] for row in rows], dtype=float).T
    steps[steps < 0] = 1.2 * steps.max() + 1
    squares = steps[:, :: max(1, len(pivots) // _PIVOTS)] ** 2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    if is_small:
        points = points @ [1, 1j] + 0.1 * np.exp(1j * np.arange(len(places)))
        weights = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
        for _ in range(_STRESS_ROUNDS):
            apart = points[:, None] - points
            wishes = points + steps * apart / np.maximum(abs(apart), 1e-9)
            points = (weights * wishes).sum(1) / weights.sum(1)
        points = np.column_stack([points.real, points.imag])
    return [[round(float(x), 2), round(float(y), 2)] for x, y in points]


def _steps_from(start: str, neighbours: Mapping[str, Collection[str]]) -> dict[str, int]:
    steps, queue = {start: 0}, deque([start])
    while queue:
        for other in neighbours[place := queue.popleft()]:
            if other not in steps:
                steps[other] = steps[place] + 1
                queue.append(other)
    return steps


def _text(text: str) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(text.encode(errors="replace").decode(), quote=False)


def _page(title: str, figure: go.Figure) -> str:
    figure.update_layout(template="plotly_white", margin={"t": 10})
    config = {"displaylogo": False}
    parts = {
        "title": _text(title),
        "figure": figure.to_html(full_html=False, config=config, default_height="88vh"),
    }
    return (
        (resources.files(__package__) / "assets" / "plot.html").read_text("utf-8").format_map(parts)
    )
