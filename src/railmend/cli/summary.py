"""What `railmend solve` prints at its end."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from railmend import Passing, Problem, Result, Revision, Status
from railmend.cli.terminal import count, number, say, say_table
from railmend.model.clock import shown_span
from railmend.model.problem import shown_cost
from railmend.model.result import Times, disagreement
from railmend.railway.compile.compiled_scenario import scenario_of
from railmend.report.figures import baseline_text, cost_text, cost_unit, delay_text, train_count
from railmend.report.plain import plain_account
from railmend.rescheduling.baselines import BASELINE_NAMES

_MOST_DELAYED = 8
_MOST_INSTRUCTIONS = 15
_MEANING = {
    Status.OPTIMAL: "no plan costs less",
    Status.FEASIBLE: "a valid plan, not proven best",
    Status.INFEASIBLE: "proven: the problem has no valid plan",
    Status.UNKNOWN: "no plan found, and no proof that there is none",
}


def facts(
    problem: Problem, result: Result, revision: Revision | None, notes: Sequence[str]
) -> dict[str, object]:
    """Collect the object that `railmend solve --json` prints."""
    first = result.first_plan_seconds
    found: dict[str, object] = {
        "status": result.status,
        "objective": shown_cost(problem, result.objective),
        "lower_bound": shown_cost(problem, result.lower_bound),
        "method": result.method,
        "trains": train_count(problem),
        "first_plan_seconds": None if first is None else round(first, 3),
        "seconds": round(result.seconds, 3),
    }
    if revision is not None:
        found["baselines"] = {
            name: shown_cost(problem, cost) for name, cost in revision.baselines.items()
        }
        found |= {
            "instructions": revision.instructions,
            "delays": revision.delays,
        }
    if revision is not None or notes:
        found["notes"] = notes
    if result.iterations or result.is_repaired:
        found["repaired"] = result.is_repaired
        found["iterations"] = [
            asdict(each)
            | {"seconds": round(each.seconds, 3), "cost": shown_cost(problem, each.cost)}
            for each in result.iterations
        ]
    if result.passings:
        found["passings"] = [asdict(passing) for passing in result.passings]
    if result.clash is not None:
        found["clash"] = asdict(result.clash)
    return found


def say_summary(
    problem: Problem, result: Result, revision: Revision | None, files: Sequence[tuple[str, str]]
) -> None:
    """Print the result, a scenario's first instructions, and the most delayed trains."""
    _say_result(problem, result, revision.baselines if revision else {}, files)
    if revision and scenario_of(problem):
        _say_instructions(revision.instructions)
    if result.plan is not None:
        _say_delays(problem, (revision or plain_account(problem, result.plan)).delays)


def _say_result(
    problem: Problem,
    result: Result,
    baselines: Mapping[str, int | None],
    files: Sequence[tuple[str, str]],
) -> None:
    rows = [("Status", f"{result.status} ({_MEANING[result.status]})")]
    timing = (
        f"{result.seconds:.2f} s with {result.method} on {count(train_count(problem), 'train')}"
    )
    if result.plan is not None:
        cost = f"{cost_text(problem, result.objective)} {cost_unit(problem)}".rstrip()
        bound = f"bound {cost_text(problem, result.lower_bound)}, gap {number(result.gap, '.1%')}"
        rows.append(("Cost", f"{cost} ({bound})"))
        for at, (name, other) in enumerate(baselines.items()):
            rows.append(
                (
                    "" if at else "Against",
                    f"{BASELINE_NAMES[name]}: {baseline_text(problem, other)}",
                )
            )
        timing += f", first plan at {result.first_plan_seconds or 0:.2f} s"
    if result.iterations or result.is_repaired:
        rows.append(("Parts", _agreement(problem, result)))
    if result.passings:
        rows.append(("Portals", _at_portals(problem, result.passings)))
    rows.append(("Time", timing))
    if result.plan:
        rows += files
    say_table(rows, text_columns=2)


def _agreement(problem: Problem, result: Result) -> str:
    """Say whether the parts of a decomposition agreed, and what was left if they did not."""
    rounds = count(len(result.iterations), "iteration")
    if plans := sum(each.is_plan for each in result.iterations):
        return f"agreed in {plans} of {rounds}"
    text = f"did not agree in {rounds}"
    if result.iterations:
        last, left = result.iterations[-1], []
        if last.unsolved_parts:
            left.append(count(last.unsolved_parts, "unsolved part"))
        if last.violation:
            left.append(f"a violation of {shown_span(problem, last.violation)}")
        if left:
            text += f", with {' and '.join(left)} left"
    if result.is_repaired:
        text += "; the plan is a repair of that"
    return text


def _at_portals(problem: Problem, passings: Sequence[Passing]) -> str:
    def apart(times: Iterable[Times]) -> str:
        gaps = list(map(disagreement, times))
        text = shown_span(problem, sum(filter(None, gaps)))
        if None in gaps:
            text += f" and {gaps.count(None)} in one zone only"
        return text

    first, last = apart(p.uncoordinated for p in passings), apart(p.final for p in passings)
    return f"{count(len(passings), 'passing')}, apart by {first} at first and by {last} at the end"


def _say_instructions(instructions: Sequence[Mapping[str, Any]]) -> None:
    if instructions:
        say()
        say("Instructions")
        say_table(
            [(row["time"], row["text"]) for row in instructions[:_MOST_INSTRUCTIONS]],
            text_columns=2,
        )
        _say_more(len(instructions) - _MOST_INSTRUCTIONS)


def _say_delays(problem: Problem, delays: Sequence[Mapping[str, Any]]) -> None:
    if not delays:
        return
    rows = [
        (
            row["train"],
            row["place"],
            row["caused_by"],
            *(
                delay_text(problem, d)
                for d in (row["delay"], row["own_delay"], row["knock_on_delay"])
            ),
        )
        for row in delays[:_MOST_DELAYED]
    ]
    say()
    say_table(
        [("Most delayed", "at", "caused by", "delay", "own", "knock-on"), *rows], text_columns=3
    )
    _say_more(len(delays) - _MOST_DELAYED)


def _say_more(more: int) -> None:
    if more > 0:
        say(f"and {more:,} more; --report FILE.html or -o FILE.xlsx lists them all")
