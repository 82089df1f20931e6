"""The problem of rescheduling a running plan after malfunctions: Nygren et al.'s algorithms 1 to 5.

Their vertex is the start of an operation here, and their edge the operation itself.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from msgspec import structs

from railmend.methods.shared.windows import Key, train_windows
from railmend.model.checker import check
from railmend.model.errors import InputError, quote
from railmend.model.parts import DelayCost, Link, Operation, Train
from railmend.model.plan import (
    Event,
    Plan,
    by_train,
    require_routes,
    with_its_past,
    with_objective,
    with_other_past,
)
from railmend.model.problem import Problem, cancels, ends_of, sharing_link
from railmend.model.validation import MAX_HORIZON

MAX_DELAY_STEPS = 1000
_NO_LIMIT = MAX_HORIZON // 2


@dataclass(frozen=True, repr=False)
class Remainder:
    """What is left to plan after malfunctions. Only `after_malfunctions` makes one.

    Solve `problem`, and give the plan to `restore` to get a plan for the original problem.

    Attributes:
        problem: The same trains, from where they are now. Its costs measure how far a plan departs
            from the running plan.
        running: The running plan in the terms of `problem`. The malfunctions may have made it
            invalid. The method `scoped` takes it as its `start`.
    """

    problem: Problem
    running: Plan
    _past: Sequence[Event] = field(repr=False)
    _originals: Sequence[Sequence[int]] = field(repr=False)
    _time: int = field(repr=False)
    _problems: tuple[Problem, Problem] | None = field(repr=False, default=None)

    def restore(self, plan: Plan) -> Plan:
        """Turn a plan for the remaining problem into one for the original problem.

        Args:
            plan: A valid plan for `problem`.

        Returns:
            The events that had already happened, followed by the plan's later events. It claims no
            cost.

        Raises:
            InputError: The plan is not valid for `problem`.
        """
        if not (verdict := check(self.problem, plan)).valid:
            raise InputError(f"the plan is invalid: {verdict.faults[0].message}")
        future = (
            Event(event.time, event.train, self._originals[event.train][event.operation])
            for event in plan.events
            if event.time > self._time
        )
        whole = Plan((*self._past, *future))
        return with_other_past(whole, *self._problems) if self._problems else whole


@dataclass(frozen=True)
class Prices:
    """The costs of leaving the running plan, in the paper's (14) and (15), and limits on delay.

    `after_malfunctions` describes the fields.
    """

    delay_step: int = 1
    delay_cost: int = 1
    reroute_cost: int = 10
    cutoff: int | None = None
    max_window: int | None = None
    keeps_final_costs: bool = False
    """Whether each train also pays the problem's own costs at its end."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith(("_step", "_cost")) or (
                name in ("cutoff", "max_window") and value is not None
            ):
                _require_count(value, name, least=name in ("delay_step", "cutoff"))
        if self.delay_step > 1 and self.cutoff is None and self.max_window is None:
            raise InputError("a delay_step above 1 needs a cutoff or a max_window")


def after_malfunctions(
    problem: Problem,
    plan: Plan,
    time: int,
    malfunctions: Mapping[int, int],
    *,
    delay_step: int = 1,
    delay_cost: int = 1,
    reroute_cost: int = 10,
    cutoff: int | None = None,
    max_window: int | None = None,
) -> Remainder:
    """Build the problem that is left to plan when trains break down.

    Its aim is to stay close to the running plan: trains pay for ending later than planned, and for
    leaving their planned routes. All times are in the problem's unit.

    Args:
        problem: Any problem. Its own costs are replaced by those below.
        plan: The running plan. Its events up to `time` have happened.
        time: When the broken trains stop.
        malfunctions: For each broken train's number, how long it stands.
        delay_step: A train pays for each whole step of this length that it ends later than planned.
            A step above 1 needs a `cutoff` or a `max_window`.
        delay_cost: The cost of each such step.
        reroute_cost: The cost of each departure from a planned route.
        cutoff: No train may end this much later than planned.
        max_window: No operation starts more than this after it could, or was planned to.

    Returns:
        The remaining problem, the running plan in its terms, and the way back to `problem`.

    Raises:
        InputError: The running plan is invalid, a malfunction names a train that does not exist,
            a number is out of range, or a delay could have more than 1,000 steps.
    """
    prices = Prices(delay_step, delay_cost, reroute_cost, cutoff, max_window)
    _require_count(time, "time")
    given, (problem, plan) = problem, with_its_past(problem, plan)
    if not (verdict := check(problem, with_objective(plan, None))).valid:
        raise InputError(f"the running plan is invalid: {verdict.faults[0].message}")
    if not isinstance(malfunctions, Mapping):
        raise InputError(f"malfunctions must map trains to durations, not {quote(malfunctions)}")
    routes, ready = by_train(problem, plan), {}
    for train, duration in malfunctions.items():
        if type(train) is not int or not 0 <= train < len(routes):
            raise InputError(f"a malfunction names train {quote(train)}, which does not exist")
        _require_count(duration, "a malfunction's duration")
        ready[train] = time + duration
        for event in [event for event in routes[train] if event.time <= time][-1:]:
            least = problem.trains[train].operations[event.operation].min_duration
            ready[train] = max(time, event.time + least) + duration
    remainder = reschedule_from(problem, plan, time, ready, prices, verdict.dropped_links)
    return remainder if problem is given else replace(remainder, _problems=(given, problem))


def reschedule_from(
    problem: Problem,
    plan: Plan,
    time: int,
    ready: Mapping[int, int],
    prices: Prices,
    dropped_links: Sequence[int] = (),
) -> Remainder:
    """Build the problem that is left at `time`, as `after_malfunctions` does.

    `ready` gives, for each hindered train, the time at which it can make its next move.
    """
    require_routes(problem, plan, "the running plan")
    routes = by_train(problem, plan)
    times = {(e.train, e.operation): e.time for e in plan.events} if problem.links else {}
    links = [
        link if number not in dropped_links and _is_open(link, times, time) else None
        for number, link in enumerate(problem.links)
    ]
    linked = {key for link in links if link for key in _ends(link)}
    leads = (u.lead_time for t in problem.trains for o in t.operations for u in o.resources)
    forgotten = time - max(leads, default=0)
    trains, originals, places = [], [], defaultdict(list)
    for number, (train, route) in enumerate(zip(problem.trains, routes, strict=True)):
        future = _Future(train.operations, route, time, ready.get(number))
        future.forget_past(
            forgotten, {index for linked_train, index in linked if linked_train == number}
        )
        operations, kept = future.operations(prices)
        trains.append(Train(operations, train.name))
        originals.append(kept)
        for place, index in enumerate(kept):
            places[number, index].append(place)
    rest = replace(
        problem,
        trains=tuple(trains),
        links=tuple(_links(problem.links, links, places)),
        closures=problem.closures,
        objective="sum",
        cost_scale=1,
    )
    running = (
        Event(event.time, event.train, new_indices[0])
        for event in plan.events
        if (new_indices := places.get((event.train, event.operation)))
    )
    past = [event for event in plan.events if event.time <= time]
    return Remainder(rest, Plan(tuple(running)), past, originals, time)


class _Future:
    """What is left of one train's run: the paper's algorithms 3 and 5."""

    def __init__(
        self, operations: Sequence[Operation], route: list[Event], time: int, ready: int | None
    ) -> None:
        self._operations, self._route, self._time, self._ready = operations, route, time, ready
        self._next = sum(event.time <= time for event in route)
        self._first = 0

    def forget_past(self, before: int, linked: set[int]) -> None:
        """Drop past events, up to the first that still blocks a resource or has an open link."""
        for event, after in pairwise(self._route[: self._next]):
            releases = (use.release_time for use in self._operations[event.operation].resources)
            if event.operation in linked or any(after.time + r > before for r in releases):
                return
            self._first += 1

    def operations(self, prices: Prices) -> tuple[tuple[Operation, ...], list[int]]:
        """The train's remaining operations, and the original number of each (algorithm 4)."""
        planned = {event.operation: event.time for event in self._route[self._first :]}
        graph = self._graph(planned, prices.cutoff)
        windows = _windows(graph)
        if prices.max_window is not None:
            for index, (first, _) in windows.items():
                # A train that was planned to wait may still wait that much longer.
                cap = max(first, planned.get(index, 0)) + prices.max_window
                graph[index] = _no_later(graph[index], cap)
            windows = _windows(graph)
        for index, (first, last) in windows.items():
            latest = last if last < _NO_LIMIT else None
            graph[index] = structs.replace(graph[index], earliest_start=first, latest_start=latest)
        end = self._route[-1]
        costs = _delay_costs(end.time, graph[end.operation].latest_start, prices)
        if prices.keeps_final_costs:
            costs += self._operations[-1].costs
        graph[end.operation] = structs.replace(graph[end.operation], costs=costs)
        kept = {index: o for index, o in graph.items() if index in windows or index in planned}
        return _with_reroutings_priced(kept, planned, prices.reroute_cost)

    def _graph(self, planned: Mapping[int, int], cutoff: int | None) -> dict[int, Operation]:
        operations, route, at = self._operations, self._route, self._next
        past = route[self._first : at]
        is_on_track = any(operations[event.operation].resources for event in route[:at])
        # A train keeps to the operation after the one that it is in. One that has not started keeps
        # its way up to the first on the track.
        count = next(
            (n for n, e in enumerate(route[at:], 1) if operations[e.operation].resources), 1
        )
        kept = route[self._first : at + (1 if is_on_track else count)]
        graph = {}
        for position, event in enumerate(kept, self._first):
            operation = structs.replace(operations[event.operation], costs=(), fixed_cost=0)
            if position < at:
                changes: dict[str, object] = {
                    "earliest_start": event.time,
                    "latest_start": event.time,
                }
                if position == at - 1 and self._ready is not None:
                    changes["max_duration"] = None
            else:
                first = max(
                    operation.earliest_start, self._time + 1, 0 if is_on_track else event.time
                )
                changes = {"earliest_start": max(first, self._ready or 0)}
            if event is not kept[-1]:
                changes["successors"] = (route[position + 1].operation,)
            graph[event.operation] = structs.replace(operation, **changes)
        reached = set(graph[kept[-1].operation].successors)
        for index in range(kept[-1].operation + 1, len(operations)):
            if index in reached and (index in planned or not cancels(operations[index])):
                graph[index] = structs.replace(operations[index], costs=(), fixed_cost=0)
                reached.update(operations[index].successors)
        if cutoff is not None and past[-1:] != route[-1:]:
            graph[len(operations) - 1] = _no_later(
                graph[len(operations) - 1], route[-1].time + cutoff - 1
            )
        return graph


def _no_later(operation: Operation, time: int) -> Operation:
    latest = time if operation.latest_start is None else min(time, operation.latest_start)
    return structs.replace(operation, latest_start=min(latest, MAX_HORIZON))


def _windows(graph: Mapping[int, Operation]) -> dict[int, tuple[int, int]]:
    """The window of each operation's start (algorithms 1 and 2).

    Removing an operation can make others later, so this repeats until none is removed.
    """
    last = max(graph)
    while last in graph:
        indices = list(graph)
        places = {index: place for place, index in enumerate(indices)}
        operations = tuple(
            # A way that leads nowhere points past the end, where there is no window.
            structs.replace(o, successors=tuple(places.get(s, len(places)) for s in o.successors))
            for o in graph.values()
        )
        found = train_windows(Train(operations), MAX_HORIZON)
        if len(found) == len(graph):
            return {indices[place]: window for place, window in found.items()}
        graph = {indices[place]: graph[indices[place]] for place in found} if 0 in found else {}
    return {}


def _delay_costs(due: int, latest: int | None, prices: Prices) -> tuple[DelayCost, ...]:
    """The cost of ending later than `due`: the paper's (15)."""
    step = prices.delay_step
    if step == 1:
        return (DelayCost(threshold=due, rate=prices.delay_cost),)
    if (count := ((latest or 0) - due) // step) > MAX_DELAY_STEPS:
        raise InputError(
            f"a delay can have {MAX_DELAY_STEPS:,} steps at most; make delay_step longer"
        )
    return tuple(
        DelayCost(threshold=due + n * step, step=prices.delay_cost) for n in range(1, count + 1)
    )


def _with_reroutings_priced(
    graph: Mapping[int, Operation], planned: Mapping[int, int], price: int
) -> tuple[tuple[Operation, ...], list[int]]:
    """Charge `price` wherever the train leaves its planned route: the second term of (14).

    An operation that is reached both from the route and from off it gets a copy for each case.
    """
    ways = {(s, i in planned and s not in planned) for i, o in graph.items() for s in o.successors}
    listed = sorted({(min(graph), False), *(way for way in ways if way[0] in graph)})
    places = {way: place for place, way in enumerate(listed)}
    operations = []
    for index, leaves in listed:
        onward = ((s, index in planned and s not in planned) for s in graph[index].successors)
        successors = tuple(places[way] for way in onward if way in places)
        operations.append(
            structs.replace(graph[index], successors=successors, fixed_cost=price if leaves else 0)
        )
    return tuple(operations), [index for index, _ in listed]


def _ends(link: Link) -> list[Key]:
    return [(train, index) for train, listed in ends_of(link) for index in listed]


def _is_open(link: Link, times: Mapping[Key, int], time: int) -> bool:
    has_gaps = link.min_gap is not None or link.max_gap is not None
    return has_gaps and sum(times.get(key, time + 1) <= time for key in _ends(link)) < 2


def _links(
    every: Sequence[Link], kept: Sequence[Link | None], places: Mapping[Key, Sequence[int]]
) -> Iterator[Link]:
    """The links of the remaining problem.

    A link that the running plan keeps must hold in the new one, as (14) has no price for dropping
    it.
    """
    for link, is_kept in zip(every, kept, strict=True):
        first, second = (
            tuple(place for index in listed for place in places.get((train, index), ()))
            for train, listed in ends_of(link)
        )
        if is_kept and first and second:
            yield structs.replace(link, from_operations=first, to_operations=second, drop_cost=None)
        elif link.shared_resources:
            yield sharing_link(link.from_train, link.to_train, link.shared_resources)


def _require_count(value: object, name: str, least: int = 0) -> None:
    if type(value) is not int or not least <= value <= _NO_LIMIT // 4:
        raise InputError(f"{name} must be an int from {least:d} to 2^50, not {quote(value)}")
