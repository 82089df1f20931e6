"""Cost against time: python benchmarks/anytime.py PICTURE.png REFERENCE.csv SECONDS PROBLEM...

It needs Chromium.
"""

import math
import shutil
import sys
import time
from multiprocessing import get_context
from pathlib import Path

from playwright.sync_api import sync_playwright
from plotly.subplots import make_subplots

import railmend
from railmend.lab.benchmark.bench import read_references
from railmend.report.plots import COLOURS, SYMBOLS, figure_page

METHODS = ("auto", "cpsat", "milp", "fcfs")


def history(path: str, method: str, seconds: float) -> list[tuple[float, int]]:
    """Each cost and when it was reached, reading included."""
    begun, found = time.monotonic(), list[railmend.Progress]()
    problem = railmend.read(path)
    read = time.monotonic() - begun
    railmend.solve(
        problem, method=method, time_limit=seconds - read, threads=2, on_progress=found.append
    )
    return [(read + each.seconds, each.objective) for each in found if each.objective is not None]


def main(picture: str, reference: str, seconds: str, *paths: str) -> None:
    """Print the last costs, and draw all."""
    names, limit = [Path(path).name.split(".")[0] for path in paths], float(seconds)
    best = read_references(Path(reference))
    figure = make_subplots(cols=len(paths), subplot_titles=names, shared_yaxes=True)
    for column, (name, path) in enumerate(zip(names, paths, strict=True), 1):
        for number, method in enumerate(METHODS):
            with get_context("spawn").Pool(1) as pool:  # so that no solver is left running
                points = pool.apply(history, (path, method, limit))
            print(name, method, points[-1][1] if points else "no plan", sep=" | ")
            points += [(limit, cost) for _, cost in points[-1:]]
            figure.add_scatter(
                x=[at for at, _ in points] or [math.nan],
                y=[cost / best[name] for _, cost in points] or [math.nan],
                name=method,
                showlegend=column == 1,
                mode="lines+markers",
                line={"shape": "hv", "color": COLOURS[number]},
                marker={"symbol": SYMBOLS[number], "size": 9, "maxdisplayed": 6},
                row=1,
                col=column,
            )
    figure.add_hline(1, line={"color": "#777", "dash": "dot", "width": 1})
    ticks = [0.03, 0.1, 0.3, 1, 3, 10, 30, 100]
    ends = [math.log10(0.02), math.log10(limit)]
    figure.update_xaxes(title_text="seconds", type="log", tickvals=ticks, range=ends)
    figure.update_yaxes(type="log", tickvals=[1, 1.5, 2, 3, 5, 10, 20, 50])
    figure.update_yaxes(title_text="cost over the best known", col=1)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1250, "height": 520})
        page.set_content(figure_page("Cost against time", figure.update_layout(height=430)))
        page.locator(".plotly-graph-div").screenshot(path=picture)


if __name__ == "__main__":
    if len(sys.argv) < 5:
        sys.exit(__doc__)
    main(*sys.argv[1:])
