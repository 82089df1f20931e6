"""The runs of a comparison as rows of text."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass
from statistics import fmean

from railmend.lab.benchmark.interventions import interventions
from railmend.model.problem import Problem
from railmend.model.result import Result, disagreement

TextRow = tuple[str, ...]


@dataclass(frozen=True)
class ComparisonRun:
    """One solve, with the best that any entrant found and proved for its problem."""

    entrant: str
    seed: int
    problem: Problem
    result: Result
    seconds_to_best: float | None
    best: int | None
    bound: int


@dataclass(frozen=True)
class TableLayout:
    """The headings of a comparison's table, and the function that makes its rows.

    `rows` takes a group's name, and the group's runs by seed and then by entrant.
    """

    headings: TextRow
    rows: Callable[[str, Sequence[Sequence[ComparisonRun]]], Iterator[TextRow]]


def _gap(runs: Sequence[ComparisonRun]) -> str:
    """Show by how many percent the runs' total cost is above that of the best plans."""
    planned = [run for run in runs if run.result.plan]
    total, best = sum(r.result.objective or 0 for r in planned), sum(r.best or 0 for r in planned)
    return f"{100 * (total - best) / max(1, best):.1f}" if planned else "-"


def _summaries(group: str, table: Sequence[Sequence[ComparisonRun]]) -> Iterator[TextRow]:
    """Give one row for each entrant. Means are taken over the runs that have a plan.

    A plan counts as an optimum if its cost equals a lower bound that any entrant proved.
    """
    for runs in zip(*table, strict=True):
        planned = [run for run in runs if run.result.plan]
        counts = (
            round(fmean(len(run.problem.trains) for run in runs)),
            len(runs),
            len(runs) - len(planned),
            sum(run.result.objective == run.bound for run in planned),
            sum(run.result.gap == 0 for run in planned),
        )
        seconds = f"{fmean(run.seconds_to_best or 0 for run in planned):.2f}" if planned else "-"
        yield group, runs[0].entrant, *map(str, counts), _gap(runs), seconds


def _figures(run: ComparisonRun) -> list[float | None]:
    result, counts = run.result, [None] * 5
    apart: list[float | None] = [None] * 3
    if result.passings:
        negotiated = [disagreement(passing.negotiated) for passing in result.passings]
        final = [disagreement(passing.final) for passing in result.passings]
        apart = [sum(filter(None, negotiated)), sum(filter(None, final)), final.count(None)]
    found = astuple(interventions(run.problem, result.plan)) if result.plan else counts
    return [*found, *apart, result.seconds]


def _each_run(_: str, table: Sequence[Sequence[ComparisonRun]]) -> Iterator[TextRow]:
    """Give one row for each run and, if there are several seeds, each entrant's means."""

    def row(name: str, runs: Sequence[ComparisonRun]) -> TextRow:
        columns = zip(*map(_figures, runs), strict=True)
        known = ([value for value in column if value is not None] for column in columns)
        *counts, seconds = (fmean(values) if values else None for values in known)
        cells = ("-" if count is None else f"{count:.0f}" for count in counts)
        return name, runs[0].entrant, _gap(runs), *cells, f"{seconds:.1f}"

    yield from (row(str(run.seed), [run]) for runs in table for run in runs)
    if len(table) > 1:
        yield from (row("mean", runs) for runs in zip(*table, strict=True))


SUMMARIES = TableLayout(
    ("scenarios", "method", "trains", "runs", "failures", "optima", "proven", "gap %", "s to best"),
    _summaries,
)
EACH_RUN = TableLayout(
    (
        *("seed", "method", "gap %", "delay s", "signal stops", "station stops", "retimings"),
        *("reroutings", "apart s", "at end s", "one-sided", "seconds"),
    ),
    _each_run,
)
