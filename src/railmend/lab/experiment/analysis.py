"""Each scope against the full solve, and against the known solution."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, fields
from statistics import fmean, median

from railmend.formats.tables import Cell
from railmend.lab.experiment.record import Record
from railmend.lab.experiment.runs import FULL

LEAST_FULL_SECONDS = 1.0
HEADINGS = (
    *("scope", "runs", "no plan", "speed-up", "lowest", "s", "extra cost %", "extra lateness"),
    *("false +", "false -", "widened"),
)


@dataclass(frozen=True)
class ScopeOutcome:
    """How one scope did in one experiment, compared with the full solve.

    If the full solve was cut off by its time limit, the true speed-up is higher.
    """

    scope: str
    full_seconds: float | None
    is_full_finished: bool
    seconds: float
    prediction_seconds: float
    speed_up: float | None
    best_cost: int
    extra_cost: int | None
    extra_lateness: int | None
    false_positives: int
    false_negatives: int
    widenings: int


def outcomes(record: Record) -> Iterator[ScopeOutcome]:
    """Give the outcome of each scope, or nothing if the experiment has no known solution."""
    full, changed = record.scopes.get(FULL), set(record.changed)
    if record.cost is None or record.lateness is None:
        return
    for name, run in record.scopes.items():
        yield ScopeOutcome(
            name,
            round(full.seconds, 4) if full else None,
            bool(full and full.is_finished),
            round(run.seconds, 4),
            round(run.prediction_seconds, 4),
            round(full.seconds / run.seconds, 3) if full else None,
            record.cost,
            None if run.cost is None else run.cost - record.cost,
            None if run.lateness is None else run.lateness - record.lateness,
            len(set(run.predicted) - changed),
            len(changed - set(run.predicted)),
            run.widenings,
        )


def table(records: Sequence[Record]) -> list[list[Cell]]:
    """Make a table with a header, and a row for each experiment and scope."""
    keys = list(
        dict.fromkeys(
            (level, key)
            for r in records
            for level, values in r.parameters.items()
            for key in values
        )
    )
    rows: list[list[Cell]] = [
        [*(f"{level}.{key}" for level, key in keys), *(f.name for f in fields(ScopeOutcome))]
    ]
    for record in records:
        given = [record.parameters.get(level, {}).get(key) for level, key in keys]
        rows += ([*given, *astuple(outcome)] for outcome in outcomes(record))
    return rows


def worth_restricting(every: Iterable[ScopeOutcome]) -> list[ScopeOutcome]:
    """Keep the outcomes whose full solve finished, and took long enough to compare with."""
    return [o for o in every if o.is_full_finished and (o.full_seconds or 0) > LEAST_FULL_SECONDS]


def summary(every: Sequence[ScopeOutcome]) -> Iterator[tuple[str, ...]]:
    """Give one row for each scope, under `HEADINGS`.

    Speed-ups and times are medians, the extra cost is a share of the total cost, and the other
    figures are means or counts.
    """
    for scope in dict.fromkeys(outcome.scope for outcome in every):
        of_scope = [outcome for outcome in every if outcome.scope == scope]
        planned = [outcome for outcome in of_scope if outcome.extra_cost is not None]
        speed_ups = [outcome.speed_up for outcome in of_scope if outcome.speed_up]
        extra = sum(o.extra_cost or 0 for o in planned) / max(1, sum(o.best_cost for o in planned))
        yield (
            scope,
            str(len(of_scope)),
            str(len(of_scope) - len(planned)),
            *(f"{pick(speed_ups):.1f}" if speed_ups else "-" for pick in (median, min)),
            f"{median(outcome.seconds for outcome in of_scope):.2f}",
            f"{100 * extra:.2f}" if planned else "-",
            f"{fmean(o.extra_lateness or 0 for o in planned):.1f}" if planned else "-",
            f"{fmean(outcome.false_positives for outcome in of_scope):.1f}",
            f"{fmean(outcome.false_negatives for outcome in of_scope):.1f}",
            str(sum(outcome.widenings > 0 for outcome in of_scope)),
        )
