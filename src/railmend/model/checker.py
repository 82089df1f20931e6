"""The checker. It replays a plan event by event, and shares no logic with any method."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import accumulate
from math import inf
from weakref import ref

from railmend.model.clock import shown_span, shown_time
from railmend.model.errors import InvalidPlanError, quote
from railmend.model.parts import Closure, Link, Operation, ResourceUse
from railmend.model.plan import Event, Plan, with_its_past
from railmend.model.problem import Problem, sharing_trains
from railmend.model.verdict import Fault, Verdict

__all__ = ["Fault", "Verdict", "check"]


def check(problem: Problem, plan: Plan) -> Verdict:
    """Find the faults of a plan and compute its cost.

    Args:
        problem: The problem that the plan is for.
        plan: Any plan, from a method or a file.

    Returns:
        The rules that the plan breaks, if any, and what it costs in all and for each train.
    """
    try:
        problem, plan = with_its_past(problem, plan)
    except InvalidPlanError as error:
        return Verdict(faults=(Fault(message=str(error)),), objective=0, train_costs=())
    verdict = _LATEST.verdict(problem, plan)
    # A plan with other faults has no true cost to compare its claim with.
    if verdict.valid and plan.objective not in (None, verdict.objective):
        message = f"the plan claims to cost {plan.objective} but costs {verdict.objective}"
        return replace(verdict, faults=(Fault(message=message),))
    return verdict


class _Latest:
    """A plan is checked at every door that it passes, and judged only at the first."""

    def __init__(self) -> None:
        self._seen: tuple[ref[Problem], object, Verdict] | None = None

    def verdict(self, problem: Problem, plan: Plan) -> Verdict:
        events = plan.columns or tuple(plan.events)
        if (seen := self._seen) and seen[0]() is problem and seen[1] is events:
            return seen[2]
        verdict = _judge(problem, plan)
        self._seen = ref(problem), events, verdict
        return verdict


_LATEST = _Latest()


def _judge(problem: Problem, plan: Plan) -> Verdict:
    """Vector operations can pass a plan for a table. Only the replay words faults."""
    if problem.table is not None:
        from railmend.model.table_checker import verdict_if_valid  # numpy is slow to load

        if verdict := verdict_if_valid(problem, problem.table, plan):
            return verdict
    return _replay(problem, tuple(plan.events))


def _replay(problem: Problem, events: tuple[Event, ...]) -> Verdict:
    replay = _Replay(problem)
    replay.measure_leads(events)
    for event in events:
        replay.step(event)
    replay.finish()
    total = sum if problem.objective == "sum" else lambda costs: max(costs, default=0)
    by_train = [total(costs) for costs in replay.delay_costs]
    return Verdict(
        faults=tuple(replay.faults),
        objective=total(by_train) + sum(replay.fixed_costs),
        train_costs=tuple(map(sum, zip(by_train, replay.fixed_costs, strict=True))),
        dropped_links=tuple(replay.dropped),
    )


class _Closures:
    """The closures of one resource."""

    def __init__(self, closures: list[Closure]) -> None:
        self.by_start = sorted(closures, key=lambda closure: closure.start)
        self.ends_so_far = list(accumulate((closure.end for closure in self.by_start), max))

    def during(self, start: int, end: float) -> Closure | None:
        first = bisect_right(self.ends_so_far, start)
        return next((c for c in self.by_start[first : first + 1] if c.start < end), None)


class _Resource:
    """Who holds it, and until when those who have left it keep it blocked."""

    __slots__ = ("closures", "holders", "released_at", "sharing")

    def __init__(self) -> None:
        self.holders: set[int] = set()
        self.released_at: dict[int, int] = {}
        self.sharing: Collection[tuple[int, int]] = ()
        self.closures: _Closures | None = None


class _Replay:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.trains = problem, problem.trains
        self.faults: list[Fault] = []
        self.delay_costs: list[list[int]] = [[] for _ in self.trains]
        self.fixed_costs = [0] * len(self.trains)
        self.dropped: list[int] = []
        self.clock = 0
        self.last: dict[int, Event] = {}
        self.started: dict[int, dict[int, Event]] = {
            train: {} for link in problem.links for train in (link.from_train, link.to_train)
        }
        self.longest_lead = 0
        self.resources: defaultdict[str, _Resource] = defaultdict(_Resource)
        for resource, pairs in sharing_trains(problem).items():
            self.resources[resource].sharing = pairs
        closed = defaultdict(list)
        for closure in problem.closures:
            closed[closure.resource].append(closure)
        for resource, listed in closed.items():
            self.resources[resource].closures = _Closures(listed)

    def measure_leads(self, events: tuple[Event, ...]) -> None:
        """A release matters for as long as a later train's lead time can reach back to it."""
        for event in events:
            try:
                uses = self.trains[event.train].operations[event.operation].resources
            except (IndexError, TypeError):
                continue
            for use in uses:
                if use.lead_time > self.longest_lead:
                    self.longest_lead = use.lead_time

    def who(self, train: int) -> str:
        name = self.trains[train].name if 0 <= train < len(self.trains) else ""
        return f"train {quote(name) if name else train}"

    def what(self, event: Event) -> str:
        operation = self.trains[event.train].operations[event.operation]
        words = [quote(text) for text in (operation.name, operation.place) if text]
        return f"operation {event.operation}" + (f" ({' at '.join(words)})" if words else "")

    def when(self, time: int) -> str:
        return shown_time(self.problem, time)

    def fault(
        self, event: Event, text: str, resource: str | None = None, other: int | None = None
    ) -> None:
        self.faults.append(
            Fault(
                message=f"time {self.when(event.time)}: {self.who(event.train)} {text}",
                train=event.train,
                operation=event.operation,
                time=event.time,
                resource=resource,
                other_train=other,
            )
        )

    def step(self, event: Event) -> None:
        if not type(event.time) is type(event.train) is type(event.operation) is int:
            self.faults.append(Fault(message=f"{quote(event)} does not consist of integers"))
            return
        if not 0 <= event.train < len(self.trains):
            self.fault(event, "does not exist")
            return
        operations = self.trains[event.train].operations
        if not 0 <= event.operation < len(operations):
            self.fault(event, f"has no operation {event.operation}")
            return
        if event.time < self.clock:
            self.fault(event, f"is listed after an event at time {self.when(self.clock)}")
        self.clock = event.time
        if (last := self.last.get(event.train)) is not None:
            self.leave(event, last, operations[last.operation])
        elif event.operation != 0:
            self.fault(event, f"begins with operation {event.operation}, not with 0")
        self.enter(event, operations[event.operation])
        self.last[event.train] = event
        if event.train in self.started:
            self.started[event.train][event.operation] = event

    def leave(self, event: Event, last: Event, left: Operation) -> None:
        if event.operation not in left.successors:
            self.fault(event, f"cannot go from operation {last.operation} to {event.operation}")
        took = event.time - last.time
        too_long = left.max_duration is not None and took > left.max_duration
        if too_long or took < left.min_duration:
            rule = f"takes {shown_span(self.problem, left.min_duration)}"
            if too_long:
                rule = f"may take {shown_span(self.problem, left.max_duration or 0)} at most"
            after = shown_span(self.problem, took)
            self.fault(event, f"ends {self.what(last)} after {after}, but it {rule}")
        for use in left.resources:
            resource = self.resources[use.resource]
            resource.holders.discard(event.train)
            if use.release_time or self.longest_lead:
                until = event.time + use.release_time
                if resource.released_at.setdefault(event.train, until) < until:
                    resource.released_at[event.train] = until
            if resource.closures:
                self.avoid_closures(last, use, event.time)

    def enter(self, event: Event, operation: Operation) -> None:
        time = event.time
        if time < operation.earliest_start:
            limit = f"before its earliest start {self.when(operation.earliest_start)}"
            self.fault(event, f"starts {self.what(event)} {limit}")
        if operation.latest_start is not None and time > operation.latest_start:
            limit = f"after its latest start {self.when(operation.latest_start)}"
            self.fault(event, f"starts {self.what(event)} {limit}")
        for use in operation.resources:
            self.take(event, use)
        self.fixed_costs[event.train] += operation.fixed_cost
        for cost in operation.costs:
            if time >= cost.threshold:
                charge = cost.rate * (time - cost.threshold) + cost.step
                self.delay_costs[event.train].append(charge)

    def take(self, event: Event, use: ResourceUse) -> None:
        """Name one train in the way, so that the faults grow no faster than the plan."""
        resource, train = use.resource, event.train
        state = self.resources[resource]
        holders, pending, sharing = state.holders, state.released_at, state.sharing
        for other in holders:
            if other != train and (train, other) not in sharing:
                text = f"takes {quote(resource)} while {self.who(other)} holds it"
                self.fault(event, text, resource, other)
                break
        else:
            expired = []
            for other, until in pending.items():
                if until <= event.time - self.longest_lead:
                    expired.append(other)
                elif (
                    until > event.time - use.lead_time
                    and other != train
                    and (train, other) not in sharing
                ):
                    lead = f" from {self.when(event.time - use.lead_time)}" if use.lead_time else ""
                    freed = f"{self.who(other)} releases only at {self.when(until)}"
                    self.fault(
                        event, f"takes {quote(resource)}{lead}, which {freed}", resource, other
                    )
                    break
            for other in expired:
                del pending[other]
        holders.add(train)

    def avoid_closures(self, event: Event, use: ResourceUse, end: float) -> None:
        closures, start = self.resources[use.resource].closures, event.time - use.lead_time
        if closures and (closure := closures.during(start, end + use.release_time)):
            closed = f"closed from {self.when(closure.start)} to {self.when(closure.end)}"
            self.fault(event, f"blocks {quote(use.resource)}, which is {closed}", use.resource)

    def finish(self) -> None:
        for number, train in enumerate(self.trains):
            last = self.last.get(number)
            if last is None:
                self.faults.append(Fault(message=f"{self.who(number)} has no events", train=number))
            elif last.operation != len(train.operations) - 1:
                self.fault(last, f"stops in {self.what(last)}, short of its exit")
            else:
                for use in train.operations[-1].resources:
                    self.avoid_closures(last, use, inf)
        for number, link in enumerate(self.problem.links):
            self.judge_link(number, link)

    def judge_link(self, number: int, link: Link) -> None:
        first, second = (
            next((self.started[train][o] for o in operations if o in self.started[train]), None)
            for train, operations in (
                (link.from_train, link.from_operations),
                (link.to_train, link.to_operations),
            )
        )
        if first is None or second is None:
            return
        gap = second.time - first.time
        if link.min_gap is not None and gap < link.min_gap:
            limit = f"before {self.when(first.time + link.min_gap)}"
        elif link.max_gap is not None and gap > link.max_gap:
            limit = f"after {self.when(first.time + link.max_gap)}"
        else:
            return
        if link.drop_cost is not None:
            self.fixed_costs[link.to_train] += link.drop_cost
            self.dropped.append(number)
            return
        name = f"link {quote(link.name) if link.name else number} from {self.who(link.from_train)}"
        self.fault(second, f"starts {self.what(second)} {limit}, against {name}", None, first.train)
