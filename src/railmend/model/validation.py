"""What makes a problem well formed, and the limits on its numbers."""

from collections.abc import Callable, Sequence

from railmend.model.errors import InputError, quote
from railmend.model.parts import Closure, Link, Operation, ResourceUse, Train

MAX_NUMBER = 2**63 - 1
MAX_HORIZON = 2**53
MAX_COST = 2**61
MAX_SHARING_LINKS = 500  # for one resource

_Successors = Callable[[int, int], Sequence[int]]

_TIMES_OVERFLOW = (
    "times overflow: the last earliest start plus all durations, gaps, lead and release times "
    "must stay within 2^53"
)


def validated_horizon(
    trains: Sequence[Train], links: Sequence[Link], closures: Sequence[Closure]
) -> int:
    """Check the problem, and return a time by which a plan without needless waiting has ended."""
    last_start, lengths = _check_trains(trains)
    horizon = horizon_with(
        links,
        closures,
        last_start=last_start,
        lengths=lengths,
        sizes=[len(train.operations) for train in trains],
        successors=lambda train, index: trains[train].operations[index].successors,
    )
    worst_cost(trains, links, horizon)
    return horizon


def horizon_with(
    links: Sequence[Link],
    closures: Sequence[Closure],
    *,
    last_start: int,
    lengths: int,
    sizes: Sequence[int],
    successors: _Successors,
) -> int:
    """Check the links and closures of well-formed trains, and return the problem's horizon.

    Args:
        links: The problem's links.
        closures: The problem's closures.
        last_start: The last earliest start of any operation.
        lengths: The sum of all times for which operations block resources.
        sizes: The number of operations of each train.
        successors: Gives the successors of a train's operation.
    """
    sharing: dict[str, int] = {}
    for number, link in enumerate(links):
        try:
            lengths += _check_link(link, sizes, successors, sharing)
        except InputError as error:
            raise InputError(f"link {number}: {error}") from None
    for number, closure in enumerate(closures):
        try:
            last_start = max(last_start, _check_closure(closure))
        except InputError as error:
            raise InputError(f"closure {number}: {error}") from None
    if last_start + lengths > MAX_HORIZON:
        raise InputError(f"links and closures: {_TIMES_OVERFLOW}")
    return last_start + lengths


def worst_cost(trains: Sequence[Train], links: Sequence[Link], horizon: int) -> int:
    """The sum of all costs with every train as late as the horizon. It must not overflow."""
    worst = 0
    for number, train in enumerate(trains):
        for index, operation in enumerate(train.operations):
            if operation.costs or operation.fixed_cost:
                worst += operation.fixed_cost
                for cost in operation.costs:
                    worst += cost.rate * max(1, horizon - cost.threshold) + cost.step
                if worst > MAX_COST:
                    raise InputError(
                        f"train {number}, operation {index}: costs overflow: with every train as "
                        f"late as time {horizon} their sum must stay within 2^61"
                    )
    worst += sum(link.drop_cost or 0 for link in links)
    if worst > MAX_COST:
        raise InputError("links: costs overflow: their sum must stay within 2^61")
    return worst


def check_units(objective: str, cost_scale: int, units_per_second: int | None) -> None:
    """Raise `InputError` unless a problem can have this objective and these units."""
    if objective not in ("sum", "max"):
        raise InputError(f"the objective must be 'sum' or 'max', not {quote(objective)}")
    _check_number(cost_scale, "cost scale", least=1)
    if units_per_second is not None:
        _check_number(units_per_second, "number of units a second", least=1)


def _check_trains(trains: Sequence[Train]) -> tuple[int, int]:
    """Return the last earliest start, and the sum of all times for which resources are blocked."""
    last_start = lengths = 0
    margins: dict[int, int] = {}  # by identity, as operations often share one tuple of uses
    for number, train in enumerate(trains):
        _check_text(train.name, f"train {number}'s name")
        count = len(train.operations)
        if not count:
            raise InputError(f"train {number} has no operations")
        is_reached = [True] + [False] * (count - 1)
        for index, operation in enumerate(train.operations):
            try:
                if not is_reached[index]:
                    raise InputError("no operation leads to it, and only the first may be an entry")
                for successor in operation.successors:
                    if type(successor) is not int or not index < successor < count:
                        raise _bad_successor(successor, count)
                    is_reached[successor] = True
                duration, earliest = operation.min_duration, operation.earliest_start
                if not (  # most are this plain, and pass without the slower check that words errors
                    type(duration) is type(earliest) is type(fixed := operation.fixed_cost) is int
                    and 0 <= duration | earliest | fixed <= MAX_NUMBER
                    and operation.latest_start is operation.max_duration is None
                    and type(operation.name) is type(operation.place) is str
                    and operation.successors
                    and not operation.costs
                ):
                    _check_operation(operation, is_last=index == count - 1)
                if (margin := margins.get(id(operation.resources))) is None:
                    margin = margins[id(operation.resources)] = _margin(operation.resources)
                lengths += duration + margin
                if earliest > last_start:
                    last_start = earliest
                if last_start + lengths > MAX_HORIZON:
                    raise InputError(_TIMES_OVERFLOW)
            except InputError as error:
                raise InputError(f"train {number}, operation {index}: {error}") from None
    return last_start, lengths


def _bad_successor(successor: object, count: int) -> InputError:
    if type(successor) is int and 0 <= successor < count:
        return InputError(f"successor {successor} points back; it must come later in the list")
    return InputError(
        f"successor {quote(successor)} does not exist (operations are 0 to {count - 1})"
    )


def _check_operation(operation: Operation, *, is_last: bool) -> None:
    if not operation.successors and not is_last:
        raise InputError("it has no successors, and only the last operation may be an exit")
    _check_number(operation.min_duration, "minimum duration")
    _check_number(operation.earliest_start, "earliest start")
    _check_number(operation.fixed_cost, "fixed cost")
    if operation.latest_start is not None:
        _check_number(operation.latest_start, "latest start")
    if operation.max_duration is not None:
        _check_number(operation.max_duration, "maximum duration", least=operation.min_duration)
        if not operation.successors:
            raise InputError("an exit never ends, so it cannot have a maximum duration")
    _check_text(operation.name, "its name")
    _check_text(operation.place, "its place")
    for cost in operation.costs:
        _check_number(cost.threshold, "cost threshold")
        _check_number(cost.rate, "cost rate")
        _check_number(cost.step, "cost step")


def _margin(uses: Sequence[ResourceUse]) -> int:
    """Check the uses, and return how much longer than the operation they can block."""
    release = lead = 0
    for use in uses:
        after, before = use.release_time, use.lead_time
        is_plain = type(after) is type(before) is int and type(use.resource) is str
        if not (is_plain and 0 <= after | before <= MAX_NUMBER):
            _check_text(use.resource, "a resource's name")
            _check_number(after, "release time")
            _check_number(before, "lead time")
        if after > release:
            release = after
        if before > lead:
            lead = before
    return release + lead


def _check_link(
    link: Link, sizes: Sequence[int], successors: _Successors, sharing: dict[str, int]
) -> int:
    """Return by how much the link can hold a train back."""
    _check_event(sizes, successors, link.from_train, link.from_operations)
    _check_event(sizes, successors, link.to_train, link.to_operations)
    if link.from_train == link.to_train:
        raise InputError("it must join two different trains")
    _check_text(link.name, "its name")
    if link.min_gap is not None:
        _check_number(link.min_gap, "minimum gap", least=-MAX_NUMBER)
    if link.max_gap is not None:
        least = -MAX_NUMBER if link.min_gap is None else link.min_gap
        _check_number(link.max_gap, "maximum gap", least=least)
    if link.drop_cost is not None:
        _check_number(link.drop_cost, "drop cost")
        if link.shared_resources:
            raise InputError("a link that shares a resource cannot be dropped")
    for resource in link.shared_resources:
        _check_text(resource, "a resource's name")
        sharing[resource] = sharing.get(resource, 0) + 1
        if sharing[resource] > MAX_SHARING_LINKS:
            raise InputError(f"more than {MAX_SHARING_LINKS} links share {quote(resource)}")
    return max(0, link.min_gap or 0, -(link.max_gap or 0))


def _check_event(
    sizes: Sequence[int], successors: _Successors, train: int, listed: Sequence[int]
) -> None:
    if type(train) is not int or not 0 <= train < len(sizes):
        raise InputError(f"there is no train {quote(train)}")
    if not listed:
        raise InputError(f"it names no operation of train {train}")
    for index in listed:
        if type(index) is not int or not 0 <= index < sizes[train]:
            raise InputError(f"train {train} has no operation {quote(index)}")
    alternatives = set(listed)
    later: set[int] = set()
    last = max(listed)
    for index in range(min(listed), last + 1):
        if index in alternatives and index in later:
            raise InputError(
                f"its operations of train {train} must be alternatives, but {index} can follow "
                "another of them"
            )
        if index < last and (index in alternatives or index in later):
            later.update(successors(train, index))


def _check_closure(closure: Closure) -> int:
    _check_text(closure.resource, "a resource's name")
    _check_text(closure.name, "its name")
    _check_number(closure.start, "start")
    _check_number(closure.end, "end", least=closure.start + 1)
    return closure.end


def _check_number(value: object, name: str, *, least: int = 0) -> None:
    if type(value) is not int or not least <= value <= MAX_NUMBER:
        lowest = "-(2^63 - 1)" if least == -MAX_NUMBER else least
        raise InputError(f"the {name} must be an int from {lowest} to 2^63 - 1, not {quote(value)}")


def _check_text(value: object, name: str) -> None:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {quote(value)}")
