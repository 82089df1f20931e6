"""Methods side by side on generated scenarios, as their papers compare them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from railmend.lab.benchmark.tables import EACH_RUN, SUMMARIES, ComparisonRun, TableLayout, TextRow
from railmend.lab.generators.five_zones import five_zones
from railmend.lab.generators.main_line import main_line
from railmend.lab.generators.network import PAPER_TRAINS, network
from railmend.methods.solve import solve
from railmend.model.problem import Problem
from railmend.model.result import Progress, Result
from railmend.railway.compile.compiler import to_problem


@dataclass(frozen=True)
class Entrant:
    """A method with its options."""

    method: str
    options: Mapping[str, object] = field(default_factory=dict)

    def __str__(self) -> str:
        return " ".join([self.method, *(f"{key}={value}" for key, value in self.options.items())])


@dataclass(frozen=True)
class Comparison:
    """Methods to compare, and the groups of problems on which to compare them.

    `groups` maps each group's name to a function that makes a problem for a seed.
    """

    summary: str
    groups: Mapping[str, Callable[[int], Problem]]
    entrants: Sequence[Entrant]
    table: TableLayout = SUMMARIES
    scenarios: int = 10
    """How many scenarios each group has by default, which is as many as in the paper."""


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
    "zones": Comparison(
        "Toletti et al. (2019): one resource conflict graph against five coordinated ones",
        {"five zones": lambda seed: to_problem(five_zones(seed))},
        [
            Entrant("rcg"),
            Entrant("rcg-negotiation", {"weights": "none"}),
            Entrant("rcg-subgradient"),
            *(
                Entrant("rcg-negotiation", {"weights": w})
                for w in ("hierarchy", "uniform", "direction")
            ),
            Entrant("coordinator"),
            Entrant("auto"),
        ],
        EACH_RUN,
        scenarios=5,
    ),
}


def compare(
    comparison: Comparison,
    seeds: Sequence[int],
    time_limit: float,
    threads: int | None,
    on_run: Callable[[str, Problem, Result], object],
) -> Iterator[TextRow]:
    """Solve each problem with each entrant, one run at a time, and give the table's rows."""
    for group, make in comparison.groups.items():
        table: list[list[ComparisonRun]] = []
        for seed in seeds:
            problem, results = make(seed), []
            for entrant in comparison.entrants:
                results.append(_timed(problem, entrant, time_limit, threads))
                on_run(f"{group}, seed {seed}, {entrant}", problem, results[-1][0])
            best = min((r.objective for r, _ in results if r.objective is not None), default=None)
            bound = max(result.lower_bound or 0 for result, _ in results)
            named = zip(map(str, comparison.entrants), results, strict=True)
            table.append(
                [ComparisonRun(name, seed, problem, *timed, best, bound) for name, timed in named]
            )
        yield from comparison.table.rows(group, table)


def _timed(
    problem: Problem, entrant: Entrant, time_limit: float, threads: int | None
) -> tuple[Result, float | None]:
    """Solve the problem. Return the result, and the seconds until its plan was found."""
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
