"""One experiment: a malfunction, solved in full and within each scope."""

import importlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from railmend.formats.scope_model import read_scope_model
from railmend.lab.experiment.oracles import changed_trains, least_changed, perfect_problem
from railmend.lab.experiment.record import FORMAT, VERSION, Record, ScopeRun
from railmend.lab.experiment.schedules import read_schedule
from railmend.methods.repair.malfunctions import Remainder, after_malfunctions
from railmend.methods.repair.situation import Situation
from railmend.methods.scoping.features import features_of
from railmend.methods.scoping.restricted import rounds
from railmend.methods.scoping.scopes import predict, shipped_model
from railmend.methods.solve import solve_unexplained
from railmend.methods.table import find_method
from railmend.model.plan import Plan, by_train
from railmend.model.result import Status
from railmend.model.scope_model import ScopeModel

FULL = "unrestricted"
ORACLES = ("perfect", "changed")
_PRICES = ("delay_step", "delay_cost", "reroute_cost", "cutoff", "max_window")
_REFERENCE_SHARE = 0.5  # of the time limit
_TRY_SHARE = 0.1


@dataclass(frozen=True)
class Experiment:
    """All that is needed to run one experiment.

    `parameters` has the values for each level of the agenda. `schedule` is the path of the
    schedule's files, without their suffixes.
    """

    parameters: Mapping[str, Mapping[str, Any]]
    network: str
    schedule: Path
    scopes: Sequence[str]
    model: Path | None


def run_experiment(experiment: Experiment) -> Record:
    """Solve the malfunction in full and within each scope, and record the results.

    The known solution comes from the method `auto`, unless the full solve finds a better one.
    """
    run, remainder = experiment.parameters["run"], _disturbed(experiment)
    importlib.import_module(f"railmend.methods.{find_method(run['backend']).module}")  # not timed
    model = read_scope_model(experiment.model) if experiment.model else shipped_model()
    known = solve_unexplained(
        remainder.problem, time_limit=_REFERENCE_SHARE * run["time_limit"], threads=1
    )
    situation, best, runs = Situation(remainder.problem, remainder.running), known.plan, {}
    if FULL in experiment.scopes:
        runs[FULL], plan = _timed(FULL, remainder, run, model, None)
        best = min(filter(None, (best, plan)), key=lambda each: each.objective or 0, default=None)
    best = best and least_changed(situation, best, _TRY_SHARE * run["time_limit"])
    if best:
        for name in experiment.scopes:
            if name != FULL:
                runs[name], _ = _timed(name, remainder, run, model, best)
    return Record(
        FORMAT,
        VERSION,
        {level: dict(values) for level, values in experiment.parameters.items()},
        experiment.network,
        len(remainder.problem.trains),
        *_cost_and_lateness(remainder, best),
        bool(best and best.objective == known.lower_bound),
        tuple(sorted(changed_trains(situation, best))) if best else (),
        {t: tuple(round(v, 5) for v in values) for t, values in features_of(situation).items()},
        runs,
    )


def _disturbed(experiment: Experiment) -> Remainder:
    """Let a train break down `earliest` after its start, but before it has arrived."""
    problem, plan = read_schedule(experiment.schedule)
    malfunction, run = experiment.parameters["malfunction"], experiment.parameters["run"]
    train = malfunction["train"] % len(problem.trains)
    route, operations = by_train(problem, plan)[train], problem.trains[train].operations
    start = next((event.time for event in route if operations[event.operation].resources), 0)
    now = max(start, min(start + malfunction["earliest"], route[-1].time - 1))
    prices = {key: run[key] for key in _PRICES}
    return after_malfunctions(problem, plan, now, {train: malfunction["duration"]}, **prices)


def _timed(
    name: str, remainder: Remainder, run: Mapping[str, Any], model: ScopeModel, known: Plan | None
) -> tuple[ScopeRun, Plan | None]:
    """Solve within the named scope, and measure it. No solve gets a plan to start from."""
    settings = {"method": run["backend"], "threads": run["threads"], "seed": run["seed"]}
    begun, everyone = time.monotonic(), tuple(range(len(remainder.problem.trains)))
    if name == FULL:
        result = solve_unexplained(remainder.problem, time_limit=run["time_limit"], **settings)
        plan, figures = (
            result.plan,
            (0.0, result.status is Status.OPTIMAL, everyone, 0, len(everyone)),
        )
    else:
        situation, narrowed = Situation(remainder.problem, remainder.running), None
        if name in ORACLES and known:
            scope = changed_trains(situation, known)
            narrowed = perfect_problem(situation, known) if name == "perfect" else None
        else:
            scope = predict(name, situation, model, run["seed"] + len(remainder.running.events))
        predicted = time.monotonic() - begun
        limits = {"deadline": begun + run["time_limit"], "share": 1}
        made = list(
            rounds(situation, scope, widen=run["widen"], problem=narrowed, **limits, **settings)
        )
        plan = min((r.plan for r in made if r.plan), key=lambda p: p.objective or 0, default=None)
        last = (made[-1].widenings, len(made[-1].scope)) if made else (0, len(scope))
        is_finished = bool(made) and made[-1].result.status is Status.OPTIMAL
        figures = predicted, is_finished, tuple(sorted(scope)), *last
    seconds = time.monotonic() - begun
    return ScopeRun(seconds, *figures, *_cost_and_lateness(remainder, plan)), plan


def _cost_and_lateness(remainder: Remainder, plan: Plan | None) -> tuple[int | None, int | None]:
    if plan is None:
        return None, None
    old, new = (by_train(remainder.problem, each) for each in (remainder.running, plan))
    return plan.objective, sum(
        max(0, b[-1].time - a[-1].time) for a, b in zip(old, new, strict=True)
    )
