"""Making one valid plan from events that may be in conflict, or may stop short of the exits."""

from collections.abc import Iterable

from railmend.kernel import Tree, TreeOutcome
from railmend.methods.job import Job
from railmend.methods.repair.fcfs import without_cancelling
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.methods.shared.probe import probe
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem, train_total


def complete_plan(job: Job, events: Iterable[Event]) -> Plan | None:
    """Find a valid plan close to these events, report it to the job, and return it.

    The proof's tree tries the events' routes and orders first, and its first plan is taken. Every
    event is then as early as the orders allow. None if the time runs out, or there is no plan.
    """
    preferred = _extended_to_exits(job.problem, events)
    if running := without_cancelling(
        job.problem, {(e.train, e.operation) for e in preferred.events}
    ):
        outcome, plan = _first_plan(
            job.within(job.remaining / 2), NativeProblem(running), preferred
        )
        if plan:
            return plan
    outcome, plan = _first_plan(job, job.native, preferred)
    if outcome is TreeOutcome.EXHAUSTED:
        job.findings.prove_infeasible()
    return plan


def _first_plan(
    job: Job, native: NativeProblem, preferred: Plan
) -> tuple[TreeOutcome, Plan | None]:
    tree = Tree(native.network, job.problem.objective == "max")
    tree.prefer(native.events(preferred))
    outcome = probe(tree, train_total(job.problem), lambda: job.over)
    is_found = outcome is TreeOutcome.FOUND
    return outcome, job.offer_closed_up(native.plan_in(tree)) if is_found else None


def _extended_to_exits(problem: Problem, events: Iterable[Event]) -> Plan:
    """Extend each train's events to its exit.

    Where a train has no event, it runs on after all the others, and avoids being cancelled.
    """
    given = {(event.train, event.operation): event.time for event in events}
    end, found = max(given.values(), default=0), []
    for number, train in enumerate(problem.trains):
        operations, index, time = train.operations, 0, 0
        while True:
            time = given.get((number, index), max(time, operations[index].earliest_start))
            start = time if (number, index) in given else time + end
            found.append(Event(start, number, index))
            if not (onward := operations[index].successors):
                break
            time += operations[index].min_duration
            index = min(
                onward,
                key=lambda s: (0 if (number, s) in given else 1 + operations[s].fixed_cost, s),
            )
    return Plan(tuple(sorted(found, key=lambda event: event.time)))
