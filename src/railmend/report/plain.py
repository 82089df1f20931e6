"""The account of a plan for a problem that has no stations, in terms of operations."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from railmend.model.checker import check
from railmend.model.clock import shown_time
from railmend.model.parts import Operation
from railmend.model.plan import Event, Plan, by_train
from railmend.model.problem import Problem, train_name
from railmend.report.account import Account, Delay, Instruction, in_order, split_delay
from railmend.report.waits import Wait, find_waits


def place_of(operation: Operation) -> str:
    """Return an operation's place or, if it has none, the name of its first resource."""
    return operation.place or (operation.resources[0].resource if operation.resources else "")


def plain_account(problem: Problem, plan: Plan) -> Account:
    """Work out the timetable, the instructions and the delays of a valid plan."""
    waits, routes = find_waits(problem, plan), by_train(problem, plan)
    waits_by_train: defaultdict[int, list[Wait]] = defaultdict(list)
    for wait in waits:
        waits_by_train[wait.event.train].append(wait)
    delays = (_delay(problem, route, waits_by_train[train]) for train, route in enumerate(routes))
    return Account(
        timetable=[
            {
                "train": train_name(problem, event.train),
                "operation": event.operation,
                "place": place_of(problem.trains[event.train].operations[event.operation]),
                "start": shown_time(problem, event.time),
            }
            for route in routes
            for event in route
        ],
        instructions=in_order(_instructions(problem, plan, waits)),
        delays=sorted(filter(None, delays), key=lambda delay: -delay["delay"]),
    )


def _cause(problem: Problem, wait: Wait) -> str:
    if wait.closure:
        return wait.closure.name or f"the closure of {wait.closure.resource}"
    return train_name(problem, wait.ahead[0]) if wait.ahead else ""


def _instructions(
    problem: Problem, plan: Plan, waits: Sequence[Wait]
) -> Iterator[tuple[int, Instruction]]:
    for wait in waits:
        name, operations = (
            train_name(problem, wait.event.train),
            problem.trains[wait.event.train].operations,
        )
        here = "" if wait.before is None else place_of(operations[wait.before])
        place = here or place_of(operations[wait.event.operation])
        where = f" {'at' if here else 'before'} {place}" if place else ""
        cause = f" for {cause}" if (cause := _cause(problem, wait)) else ""
        text = f"hold {name}{where} until {shown_time(problem, wait.event.time)}{cause}"
        time = shown_time(problem, wait.since)
        yield wait.since, Instruction(time=time, train=name, place=place, kind="hold", text=text)
    if not problem.links:
        return
    for number in check(problem, plan).dropped_links:
        link = problem.links[number]
        name = train_name(problem, link.to_train)
        text = f"link dropped: {link.name or f'{train_name(problem, link.from_train)} to {name}'}"
        yield -1, Instruction(time="", train=name, place="", kind="drop_connection", text=text)


def _delay(problem: Problem, route: Sequence[Event], waits: Sequence[Wait]) -> Delay | None:
    """Find a train's largest delay, and split it into its own and the knock-on delay.

    Its own delay is what it would have on the same route without any waiting.
    """
    train = route[0].train
    alone, worst = 0, (0, 0, 0, "")
    place = ""
    for event in route:
        operation = problem.trains[train].operations[event.operation]
        alone, place = max(alone, operation.earliest_start), place_of(operation) or place
        for cost in operation.costs:
            if cost.rate or cost.threshold:
                worst = max(
                    worst, (event.time - cost.threshold, event.time, alone - cost.threshold, place)
                )
        alone += operation.min_duration
    delay, time, own_delay, place = worst
    if delay <= 0:
        return None
    causes: Counter[str] = Counter()
    for wait in waits:
        if wait.event.time <= time:
            causes[_cause(problem, wait)] += wait.length
    unit = problem.units_per_second or 1
    if unit == 1:
        return split_delay(train_name(problem, train), place, delay, own_delay, causes)
    return split_delay(train_name(problem, train), place, delay / unit, own_delay / unit, causes)
