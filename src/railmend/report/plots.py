"""Pages with one figure: a coordinator's iterations, the times at portals, and a map of regions."""

import html
from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from importlib import resources
from itertools import cycle

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from railmend.model.clock import shown_time
from railmend.model.problem import Problem, shown_cost, train_name
from railmend.model.result import Passing, Result, disagreement

COLOURS = qualitative.Safe
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "star", "hexagon")
_STAGES = (
    ("uncoordinated", "#999", "circle"),
    ("negotiated", "#c60", "diamond"),
    ("final", "#05a", "square"),
)
_MOST_PORTALS = 24  # in one page; those with the largest disagreement
_ROW_PIXELS = 26
_PIVOTS = 50
_MOST_FOR_STRESS = 1500  # places; a larger map keeps its first, rougher layout
_STRESS_ROUNDS = 100


def iterations_page(title: str, problem: Problem, result: Result) -> str:
    """Plot cost, violation and changes by iteration, like figure 7 of Luan et al. (2020)."""
    iterations = result.iterations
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
        marker = {"color": COLOURS[at], "symbol": SYMBOLS[at], "size": 13 if is_mark else 7}
        mode = "markers" if is_mark else "lines+markers"
        figure.add_scatter(x=numbers, y=values, name=name, mode=mode, marker=marker, row=row, col=1)
    for row, label in enumerate(("cost", f"violation, {unit}", "changes"), 1):
        figure.update_yaxes(title_text=label, rangemode="tozero", row=row, col=1)
    figure.update_xaxes(title_text="iteration", dtick=max(1, len(numbers) // 15), row=3, col=1)
    return figure_page(title, figure)


def portals_page(title: str, problem: Problem, result: Result) -> str:
    """Plot the trains' times at the portals, like figure 4 of Toletti et al. (2019).

    A segment joins the two zones' times for a train.
    """
    portals: defaultdict[str, list[Passing]] = defaultdict(list)
    for passing in sorted(result.passings, key=lambda p: p.uncoordinated[0] or 0):
        portals[passing.portal].append(passing)
    names = sorted(
        portals, key=lambda n: -sum(disagreement(p.uncoordinated) or 0 for p in portals[n])
    )
    names, heights = names[:_MOST_PORTALS], [len(portals[n]) + 2 for n in names[:_MOST_PORTALS]]
    figure = make_subplots(
        rows=len(names),
        shared_xaxes=True,
        row_heights=heights,
        vertical_spacing=3 / (sum(heights) + 3 * len(names)),
        subplot_titles=list(map(_text, names)),
    )
    known = [
        t for p in result.passings for s, _, _ in _STAGES for t in getattr(p, s) if t is not None
    ]
    ticks = _time_ticks(problem, min(known, default=0), max(known, default=0))
    for row, name in enumerate(names, 1):
        passings = portals[name]
        for at, (stage, colour, symbol) in enumerate(_STAGES):
            times = [time for passing in passings for time in (*getattr(passing, stage), None)]
            zones = [zone for p in passings for zone in (p.from_zone, p.to_zone, "")]
            lone = [None in getattr(p, stage) for p in passings for _ in range(3)]
            figure.add_scatter(
                x=times,
                y=[n // 3 + (at - 1) / 4 for n in range(len(times))],
                mode="lines+markers",
                line={"color": colour, "width": 3},
                marker={
                    "size": [11 if is_lone else 6 for is_lone in lone],
                    "symbol": ["x" if is_lone else symbol for is_lone in lone],
                },
                hovertext=[
                    f"{_text(z)}: {shown_time(problem, t or 0)}"
                    for z, t in zip(zones, times, strict=True)
                ],
                hoverinfo="text+name",
                name=stage,
                legendgroup=stage,
                showlegend=row == 1,
                row=row,
                col=1,
            )
        labels = [
            _text(f"{train_name(problem, p.train)[:30]} to {p.to_zone[:20]}") for p in passings
        ]
        figure.update_yaxes(
            tickvals=list(range(len(passings))),
            ticktext=labels,
            range=[len(passings), -1],
            zeroline=False,
            row=row,
            col=1,
        )
    figure.update_xaxes(
        showticklabels=True, tickvals=ticks, ticktext=[shown_time(problem, t) for t in ticks]
    )
    title += ": times at portals"
    if len(names) < len(portals):
        title += f", the {len(names)} worst of {len(portals)}"
    height = _ROW_PIXELS * (sum(heights) + 3 * len(names)) + 100
    return figure_page(title, figure.update_layout(height=height))


def _time_ticks(problem: Problem, first: int, last: int) -> list[int]:
    step = 60 * (problem.units_per_second or 1)
    for factor in cycle((5, 2, 3, 2)):
        if last - first <= 15 * step:
            break
        step *= factor
    return list(range(first // step * step, last + step, step))


def regions_page(
    title: str, regions: Mapping[str, str], neighbours: Mapping[str, Collection[str]]
) -> str:
    """Draw a map of the regions.

    A problem has no coordinates, so places are laid out by the number of steps between them.
    """
    at = dict(zip(regions, _lay_out(list(regions), neighbours), strict=True))
    figure = go.Figure()
    pairs = [(a, b) for a in regions for b in neighbours[a] if a < b]
    for name, line in (("track", {"color": "#bbb"}), ("border", {"color": "#000", "width": 4})):
        drawn = [(a, b) for a, b in pairs if (regions[a] != regions[b]) == (name == "border")]
        x, y = ([v for a, b in drawn for v in (at[a][axis], at[b][axis], None)] for axis in (0, 1))
        figure.add_scatter(x=x, y=y, mode="lines", line=line, name=name, hoverinfo="skip")
    for number, region in enumerate(dict.fromkeys(regions.values())):
        places = [place for place in regions if regions[place] == region]
        figure.add_scatter(
            x=[at[place][0] for place in places],
            y=[at[place][1] for place in places],
            mode="markers",
            marker={
                "color": COLOURS[number % len(COLOURS)],
                "symbol": SYMBOLS[number % len(SYMBOLS)],
                "size": 11 if len(regions) < 400 else 6,
            },
            name=f"region {_text(region)}",
            hovertext=list(map(_text, places)),
            hoverinfo="text+name",
        )
    figure.update_xaxes(visible=False)
    figure.update_yaxes(visible=False, scaleanchor="x")
    return figure_page(title, figure)


def _lay_out(places: Sequence[str], neighbours: Mapping[str, Collection[str]]) -> list[list[float]]:
    """Give each place coordinates, by classical scaling and then stress majorisation."""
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
    """Escape a label, as Plotly would read HTML tags in it."""
    return html.escape(text.encode(errors="replace").decode(), quote=False)


def figure_page(title: str, figure: go.Figure) -> str:
    """Return an HTML page with the figure, which works without a network."""
    figure.update_layout(template="plotly_white", margin={"t": 30})
    config = {"displaylogo": False}
    parts = {
        "title": _text(title),
        "figure": figure.to_html(full_html=False, config=config, default_height="88vh"),
    }
    return (
        (resources.files(__package__) / "assets" / "plot.html").read_text("utf-8").format_map(parts)
    )
