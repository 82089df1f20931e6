"""The problem with its trains cut into legs, each a train of its own that belongs to one part.

Links join the legs of a train: they are the paper's time transitions (A.1g). So every coupling of
two parts is either a link or a resource.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

from msgspec import structs

from railmend.methods.nested.forecast import Forecast
from railmend.methods.shared.stretches import stretches
from railmend.methods.shared.windows import Key, start_windows
from railmend.model.parts import DelayCost, Link, Operation, Train
from railmend.model.plan import Event
from railmend.model.problem import Problem, sharing_link

Label = Callable[[Sequence[Event]], Hashable]
"""Names the part for a stretch of a train's forecast. The stretch uses at least one resource."""


@dataclass(frozen=True)
class PartLeg:
    """The piece of a train's run that lies in one part.

    `operations` gives the whole train's number for each operation of the leg. It has None for a
    gate, which is an empty operation at the border to the leg before or after.
    """

    train: int
    part: int
    operations: Sequence[int | None]
    cost_to_go: DelayCost | None
    """What a delay at the leg's last gate is likely to cost further on."""


class SplitProblem:
    """A problem whose trains are cut into legs, and whose legs are grouped into parts.

    `problem` has one train for each of `legs`. `parts` lists the legs of each part, in the order of
    the parts' labels. Without a `label` function, each whole train is a part.
    """

    def __init__(self, whole: Problem, forecast: Forecast, label: Label | None) -> None:
        self.whole, self._forecast = whole, forecast
        self._windows = start_windows(whole) if label else {}
        spans = [
            list(_spans(t.operations, r, label))
            if label
            else [(r[0].train, range(len(t.operations)))]
            for t, r in zip(whole.trains, forecast, strict=True)
        ]
        names = sorted({name for train_spans in spans for name, _ in train_spans})  # type: ignore[type-var]
        numbers = {name: number for number, name in enumerate(names)}
        self.labels = names
        self.legs: list[PartLeg] = []
        self.parts: list[list[int]] = [[] for _ in names]
        self._places: dict[Key, Key] = {}
        trains: list[Train] = []
        links: list[Link] = []
        for train, train_spans in enumerate(spans):
            for at, (name, kept) in enumerate(train_spans):
                self.parts[numbers[name]].append(len(self.legs))
                after = train_spans[at + 1][1] if at + 1 < len(train_spans) else ()
                trains.append(self._add_leg(train, numbers[name], kept, at > 0, after))
                if at:
                    links.append(_transition(trains))
        links += self._links()
        self.forecast = self.routes(forecast)
        if label:
            links += self._sharing(trains)
        self.problem = replace(whole, trains=tuple(trains), links=tuple(links))

    def routes(self, by_train: Sequence[Sequence[Event]]) -> dict[int, list[Event]]:
        """Turn the trains' events into the events of their legs.

        A train is left out if its route has an operation that is in no leg.
        """
        routes: defaultdict[int, list[Event]] = defaultdict(list)
        for events in by_train:
            keys = [self._places.get((event.train, event.operation)) for event in events]
            last = None
            if all(keys):
                for event, key in zip(events, keys, strict=True):
                    assert key is not None
                    if last is not None and last != key[0]:
                        routes[last].append(
                            Event(event.time, last, len(self.legs[last].operations) - 1)
                        )
                        routes[key[0]].append(Event(event.time, key[0], 0))
                    routes[last := key[0]].append(Event(event.time, *key))
        return dict(routes)

    def joined(self, routes: dict[int, list[Event]]) -> list[Event]:
        """Turn the legs' events back into the events of whole trains, train by train."""
        return [
            Event(event.time, self.legs[leg].train, index)
            for leg in sorted(routes)
            for event in routes[leg]
            if (index := self.legs[leg].operations[event.operation]) is not None
        ]

    def _add_leg(
        self, train: int, part: int, kept: Sequence[int], has_gate: bool, after: Sequence[int]
    ) -> Train:
        whole_train = self.whole.trains[train]
        listed: list[int | None] = list(kept)
        if has_gate:
            listed.insert(0, None)
        if after:
            listed.append(None)
        places = {index: place for place, index in enumerate(listed) if index is not None}
        self._places |= {(train, i): (len(self.legs), place) for i, place in places.items()}
        beyond = dict.fromkeys(after, len(listed) - 1)
        operations = []
        for index in kept:
            operation = whole_train.operations[index]
            if len(kept) < len(whole_train.operations):
                onward = {places.get(s, beyond.get(s)) for s in operation.successors}
                successors = tuple(sorted(place for place in onward if place is not None))
                operation = structs.replace(operation, successors=successors)
            operations.append(_with_clear_release(operation))
        if has_gate:
            later = {place for operation in operations for place in operation.successors}
            firsts = [index for index in kept if places[index] not in later]
            windows = (self._windows[train, i].first for i in firsts if (train, i) in self._windows)
            gate = Operation(
                successors=tuple(places[i] for i in firsts), earliest_start=min(windows)
            )
            operations.insert(0, gate)
        self.legs.append(
            PartLeg(train, part, listed, self._cost_to_go(train, after[0]) if after else None)
        )
        if after:
            operations.append(Operation())
        return Train(tuple(operations), whole_train.name)

    def _cost_to_go(self, train: int, border: int) -> DelayCost:
        """The train's later costs, as rates on its delay at the border."""
        ahead = [event for event in self._forecast[train] if event.operation >= border]
        operations = self.whole.trains[train].operations
        rates = [cost.rate for event in ahead for cost in operations[event.operation].costs]
        rate = max(rates, default=0) if self.whole.objective == "max" else sum(rates)
        return DelayCost(threshold=ahead[0].time, rate=rate)

    def _links(self) -> Iterator[Link]:
        for link in self.whole.links:
            starts = self._by_leg(link.from_train, link.from_operations)
            ends = self._by_leg(link.to_train, link.to_operations)
            for (one, first), (other, second) in product(starts.items(), ends.items()):
                yield structs.replace(
                    link,
                    from_train=one,
                    from_operations=tuple(first),
                    to_train=other,
                    to_operations=tuple(second),
                )

    def _sharing(self, trains: Sequence[Train]) -> Iterator[Link]:
        """Legs may share what their trains may, and a train is never in its own way."""
        uses = [{use for o in train.operations for use in o.resources} for train in trains]
        names = [{use.resource for use in leg_uses} for leg_uses in uses]
        reach = 2 * max(
            (max(u.release_time, u.lead_time) for leg_uses in uses for u in leg_uses), default=0
        )
        legs_of = defaultdict(list)
        for number, leg in enumerate(self.legs):
            legs_of[leg.train].append(number)
        allowed = {
            (one, other): names[one]
            for train_legs in legs_of.values()
            for one, other in combinations(train_legs, 2)
            if self.forecast[other][0].time - self.forecast[one][-1].time <= reach
        }
        for link in (link for link in self.whole.links if link.shared_resources):
            for pair in product(legs_of[link.from_train], legs_of[link.to_train]):
                allowed[pair] = allowed.get(pair, set()).union(link.shared_resources)
        for (one, other), resources in allowed.items():
            if common := resources & names[one] & names[other]:
                yield sharing_link(one, other, sorted(common))

    def _by_leg(self, train: int, listed: Sequence[int]) -> dict[int, list[int]]:
        found = defaultdict(list)
        for index in listed:
            if key := self._places.get((train, index)):
                found[key[0]].append(key[1])
        return found


def _with_clear_release(operation: Operation) -> Operation:
    """The operation with every release time at least 1.

    With a unit between any two trains, the parts need not agree on an order within an instant.
    """
    if all(use.release_time for use in operation.resources):
        return operation
    uses = (structs.replace(u, release_time=max(1, u.release_time)) for u in operation.resources)
    return structs.replace(operation, resources=tuple(uses))


def _transition(trains: Sequence[Train]) -> Link:
    """The link that makes the last leg in the list begin when the leg before it ends."""
    before, after = trains[-2:]
    return Link(
        from_train=len(trains) - 2,
        from_operations=(len(before.operations) - 1,),
        to_train=len(trains) - 1,
        to_operations=after.operations[0].successors,
        max_gap=0,
    )


def _spans(
    operations: Sequence[Operation], route: Sequence[Event], label: Label
) -> Iterator[tuple[Hashable, Sequence[int]]]:
    """Each leg's label and operations. A train that is cut at all cannot be cancelled."""
    legs: list[tuple[Hashable, list[int]]] = []
    unlabelled: list[int] = []
    on_track = {e.operation: e for e in route if operations[e.operation].resources}
    for stretch in stretches(operations, route):
        events = [on_track[index] for index in stretch if index in on_track]
        name = label(events) if events else None
        if events and (not legs or legs[-1][0] != name):
            legs.append((name, [] if legs else unlabelled))
        (legs[-1][1] if legs else unlabelled).extend(stretch)
    if len(legs) <= 1:
        yield legs[0][0] if legs else label(route), range(len(operations))
    else:
        yield from legs
