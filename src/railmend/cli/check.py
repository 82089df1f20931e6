"""`railmend check`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import railmend
from railmend import Problem, Verdict
from railmend.cli.terminal import AsJson, Exit, ProblemFile, count, number, say, say_table

_FAULTS_SHOWN = 50


def command(
    path: ProblemFile,
    plan: Annotated[Path | None, typer.Argument(metavar="[PLAN]", help="A plan for it.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check a plan, or validate and describe a problem."""
    problem = railmend.read(path)
    if plan is None:
        _describe(problem, path, as_json)
        return
    verdict = railmend.check(problem, railmend.read_plan(plan))
    _judge(verdict, plan, as_json)
    raise typer.Exit(Exit.DONE if verdict.valid else Exit.NO_PLAN)


def _describe(problem: Problem, path: Path, as_json: bool) -> None:
    operations = [operation for train in problem.trains for operation in train.operations]
    facts = {
        "trains": len(problem.trains),
        "trains_starting_on_a_resource": sum(
            bool(train.operations[0].resources) for train in problem.trains
        ),
        "operations": len(operations),
        "route_choices": sum(len(set(operation.successors)) > 1 for operation in operations),
        "resources": len({use.resource for operation in operations for use in operation.resources}),
        "latest_starts": sum(operation.latest_start is not None for operation in operations),
        "cost_terms": sum(len(operation.costs) for operation in operations),
    }
    if as_json:
        say(json.dumps({"valid": True, **facts}))
        return
    say(f"{path}: a well-formed problem")
    say_table([(f"  {name.replace('_', ' ')}", number(value)) for name, value in facts.items()])


def _judge(verdict: Verdict, path: Path, as_json: bool) -> None:
    faults = verdict.faults
    if as_json:
        objective = verdict.objective if verdict.valid else None
        listed = [asdict(fault) for fault in faults]
        say(json.dumps({"valid": verdict.valid, "objective": objective, "faults": listed}))
    elif verdict.valid:
        say(f"{path}: valid, cost {verdict.objective}")
    else:
        say(f"{path}: invalid, {count(len(faults), 'fault')}")
        for fault in faults[:_FAULTS_SHOWN]:
            say(f"  {fault.message}")
        if len(faults) > _FAULTS_SHOWN:
            say(f"  and {len(faults) - _FAULTS_SHOWN:,} more; --json lists them all")
