"""The checker. It replays a plan event by event, and shares no logic with any method."""

from collections import defaultdict
from dataclasses import dataclass

from railmend.model.errors import quote
from railmend.model.plan import Event, Plan
from railmend.model.problem import Operation, Problem


@dataclass(frozen=True, slots=True, kw_only=True)
class Fault:
    """One broken rule. `message` says it in full; the rest is None where it does not apply."""

    message: str
    train: int | None = None
    operation: int | None = None
    time: int | None = None
    resource: str | None = None
    other_train: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """The plan's faults, and what its events cost: in all, and for each train."""

    faults: tuple[Fault, ...]
    objective: int
    train_costs: tuple[int, ...]

    @property
    def valid(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.faults


def check(problem: Problem, plan: Plan) -> Verdict:
    """Find the faults of a plan and compute its cost."""
    replay = _Replay(problem)
    for event in plan.events:
        replay.step(event)
    replay.finish()
    objective = sum(replay.costs)
    # A plan with other faults has no true cost to compare its claim with.
    if not replay.faults and plan.objective not in (None, objective):
        message = f"the plan claims to cost {plan.objective} but costs {objective}"
        replay.faults.append(Fault(message=message))
    return Verdict(
        faults=tuple(replay.faults), objective=objective, train_costs=tuple(replay.costs)
    )


class _Replay:
    def __init__(self, problem: Problem) -> None:
        self.trains = problem.trains
        self.faults: list[Fault] = []
        self.costs = [0] * len(self.trains)
        self.clock = 0
        self.last: dict[int, Event] = {}
        self.holders: defaultdict[str, set[int]] = defaultdict(set)
        self.released_at: defaultdict[str, dict[int, int]] = defaultdict(dict)

    def fault(
        self, event: Event, text: str, resource: str | None = None, other: int | None = None
    ) -> None:
        self.faults.append(
            Fault(
                message=f"time {event.time}: train {event.train} {text}",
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
            self.fault(event, f"is listed after an event at time {self.clock}")
        self.clock = event.time
        if (last := self.last.get(event.train)) is not None:
            self.leave(event, last, operations[last.operation])
        elif event.operation != 0:
            self.fault(event, f"begins with operation {event.operation}, not with 0")
        self.enter(event, operations[event.operation])
        self.last[event.train] = event

    def leave(self, event: Event, last: Event, left: Operation) -> None:
        if event.operation not in left.successors:
            self.fault(event, f"cannot go from operation {last.operation} to {event.operation}")
        if event.time - last.time < left.min_duration:
            self.fault(
                event,
                f"ends operation {last.operation} after {event.time - last.time}, "
                f"but it takes {left.min_duration}",
            )
        for use in left.resources:
            self.holders[use.resource].discard(event.train)
            if use.release_time:
                pending = self.released_at[use.resource]
                until = event.time + use.release_time
                pending[event.train] = max(until, pending.get(event.train, until))

    def enter(self, event: Event, operation: Operation) -> None:
        time = event.time
        if time < operation.earliest_start:
            limit = f"before its earliest start {operation.earliest_start}"
            self.fault(event, f"starts operation {event.operation} {limit}")
        if operation.latest_start is not None and time > operation.latest_start:
            limit = f"after its latest start {operation.latest_start}"
            self.fault(event, f"starts operation {event.operation} {limit}")
        for use in operation.resources:
            if event.train not in self.holders[use.resource]:
                self.take(event, use.resource)
        for cost in operation.costs:
            if time >= cost.threshold:
                self.costs[event.train] += cost.rate * (time - cost.threshold) + cost.step

    def take(self, event: Event, resource: str) -> None:
        """Name one train in the way, so that the faults grow no faster than the plan."""
        holders = self.holders[resource]
        if holders:
            other = next(iter(holders))
            text = f"takes {quote(resource)} while train {other} holds it"
            self.fault(event, text, resource, other)
        elif pending := self.released_at.get(resource):
            expired = []
            for other, until in pending.items():
                if until <= event.time:
                    expired.append(other)
                elif other != event.train:
                    text = f"takes {quote(resource)}, which train {other} releases only at {until}"
                    self.fault(event, text, resource, other)
                    break
            for other in expired:
                del pending[other]
        holders.add(event.train)

    def finish(self) -> None:
        for number, train in enumerate(self.trains):
            last = self.last.get(number)
            if last is None:
                self.faults.append(Fault(message=f"train {number} has no events", train=number))
            elif last.operation != len(train.operations) - 1:
                self.fault(last, f"stops in operation {last.operation}, short of its exit")
