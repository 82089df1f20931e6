"""Methods side by side on generated scenarios, as their papers compare them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

from railmend.lab.main_line import main_line
from railmend.lab.network import PAPER_TRAINS, network
from railmend.methods.solve import solve
from railmend.model.problem import Problem
from railmend.model.result import Progress, Result
from railmend.railway.compiler import to_problem


@dataclass(frozen=True)
class Entrant:
    """A method with its options."""

    method: str
    options: Mapping[str, object] = field(default_factory=dict)

    def __str__(self) -> str:
        return " ".join([self.method, *(f"{key}={value}" for key, value in self.options.items())])


@dataclass(frozen=True)
class Comparison:
    """`groups` make a problem for a seed."""

    summary: str
    groups: Mapping[str, Callable[[int], Problem]]
    entrants: Sequence[Entrant]


@dataclass(frozen=True)
class Run:
    """One solve, with the best that any entrant found and proved for its problem."""

    result: Result
    seconds_to_best: float | None
    best: int | None
    bound: int


@dataclass(frozen=True)
class Line:
    """One entrant on one group. Means are over the runs that have a plan."""

    group: str
    entrant: str
    trains: float
    runs: int
    failures: int
    optima: int
    """Plans at a bound that some entrant proved."""
    proofs: int
    gap_percent: float | None
    """How far their total cost is above that of the best plans for the same problems."""
    seconds_to_best: float | None


def _main_line(minutes: int) -> Callable[[int], Problem]:
    return lambda seed: to_problem(main_line(minutes, seed))


def _decompositions() -> Iterator[Entrant]:
    for coordinator in ("admm", "pr", "cdrsbk"):
        yield from (Entrant(f"geo-{coordinator}", {"regions": number}) for number in (3, 5, 7, 9))
        yield Entrant(f"tra-{coordinator}")
        yield from (Entrant(f"tin-{coordinator}", {"interval": minutes}) for minutes in (5, 10))


COMPARISONS = {
    "main-line": Comparison(
        "D'Ariano et al. (2014): tabu search against the MILP, over three horizons",
        {f"{minutes} min": _main_line(minutes) for minutes in (15, 30, 60)},
        [Entrant("tabu"), Entrant("milp"), Entrant("auto")],
    ),
    "decomposition": Comparison(
        "Luan et al. (2020): the nine decompositions against central solving",
        {"network": lambda seed: to_problem(network(PAPER_TRAINS, seed))},
        [*_decompositions(), Entrant("milp"), Entrant("auto")],
    ),
}


def compare(
    comparison: Comparison,
    seeds: Sequence[int],
    time_limit: float,
    threads: int | None,
    on_run: Callable[[str, Problem, Result], object],
) -> Iterator[Line]:
    """Solve each problem with each entrant, one run at a time."""
    for group, make in comparison.groups.items():
        table: list[list[Run]] = []
        sizes = []
        for seed in seeds:
            problem, results = make(seed), []
            sizes.append(len(problem.trains))
            for entrant in comparison.entrants:
                results.append(_timed(problem, entrant, time_limit, threads))
                on_run(f"{group}, seed {seed}, {entrant}", problem, results[-1][0])
            best = min((r.objective for r, _ in results if r.objective is not None), default=None)
            bound = max(result.lower_bound or 0 for result, _ in results)
            table.append([Run(*timed, best, bound) for timed in results])
        for entrant, runs in zip(comparison.entrants, zip(*table, strict=True), strict=True):
            yield _line(group, str(entrant), fmean(sizes), runs)


def _timed(
    problem: Problem, entrant: Entrant, time_limit: float, threads: int | None
) -> tuple[Result, float | None]:
    history: list[Progress] = []
    result = solve(
        problem,
        method=entrant.method,
        options=entrant.options,
        time_limit=time_limit,
        threads=threads,
        on_progress=history.append,
    )
    times = (p.seconds for p in history if p.objective == result.objective)
    return result, next(times, result.seconds) if result.plan else None


def _line(group: str, entrant: str, trains: float, runs: Sequence[Run]) -> Line:
    planned = [run for run in runs if run.result.plan]
    total, best = sum(r.result.objective or 0 for r in planned), sum(r.best or 0 for r in planned)
    return Line(
        group=group,
        entrant=entrant,
        trains=trains,
        runs=len(runs),
        failures=len(runs) - len(planned),
        optima=sum(run.result.objective == run.bound for run in planned),
        proofs=sum(run.result.gap == 0 for run in planned),
        gap_percent=100 * (total - best) / max(1, best) if planned else None,
        seconds_to_best=fmean(run.seconds_to_best or 0 for run in planned) if planned else None,
    )
