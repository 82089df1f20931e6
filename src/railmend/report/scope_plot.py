"""The page of an experiment on scopes."""

from collections.abc import Mapping, Sequence
from typing import Any

from plotly.subplots import make_subplots

from railmend.report.plots import COLOURS, SYMBOLS, figure_page

_BOXES = {
    (1, 1): ("speed_up", "speed-up, prediction included"),
    (2, 1): ("extra_lateness", "extra lateness"),
    (2, 2): ("extra_cost", "extra cost"),
    (3, 1): ("false_positives", "false positives, trains"),
    (3, 2): ("false_negatives", "false negatives, trains"),
}


def scopes_page(title: str, outcomes: Sequence[Mapping[str, Any]]) -> str:
    """Plot the gains and losses of each scope. An outcome is one scope in one experiment."""
    figure = make_subplots(rows=3, cols=2, vertical_spacing=0.09)
    scopes = dict.fromkeys(each["scope"] for each in outcomes if each["scope"] != "unrestricted")
    for number, scope in enumerate(scopes):
        of_scope = [each for each in outcomes if each["scope"] == scope]
        marker = {"color": COLOURS[number % len(COLOURS)], "symbol": SYMBOLS[number % len(SYMBOLS)]}
        style = {"name": scope, "legendgroup": scope, "marker": marker}
        for (row, column), (key, _) in _BOXES.items():
            figure.add_box(
                y=[each[key] for each in of_scope], showlegend=False, row=row, col=column, **style
            )
        x, y = ([each[key] for each in of_scope] for key in ("full_seconds", "seconds"))
        figure.add_scatter(x=x, y=y, mode="markers", row=1, col=2, **style)
    if times := [each["full_seconds"] for each in outcomes if each["full_seconds"]]:
        ends, line = [min(times), max(times)], {"color": "#777", "dash": "dot"}
        figure.add_scatter(x=ends, y=ends, mode="lines", line=line, name="no gain", row=1, col=2)
    for (row, column), (_, label) in _BOXES.items():
        figure.update_yaxes(title_text=label, row=row, col=column)
    figure.update_yaxes(type="log", dtick=1, row=1)
    figure.update_yaxes(title_text="restricted solve, s", row=1, col=2)
    figure.update_xaxes(title_text="full solve, s", type="log", dtick=1, row=1, col=2)
    return figure_page(title, figure.update_layout(height=950))
