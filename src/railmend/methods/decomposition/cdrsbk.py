"""`cdrsbk`: each part is solved together with those that it is actively coupled to."""

from collections.abc import Collection, Iterable, Mapping

from railmend.methods.decomposition.coordination import CoordinationRun
from railmend.model.plan import by_train


class Couplings:
    """The couplings between parts, with the four types of the paper's section 5.1.

    Two parts are coupled if they can use the same resource, or have a link.
    """

    def __init__(self, resources: list[set[str]], option: int) -> None:
        self._resources, self._option = resources, option
        self.active: list[set[int]] = [set() for _ in resources]
        """For each part, its active neighbours (type 2). Couplings among those are type 4."""

    def activate(self, pairs: Iterable[tuple[int, int]]) -> None:
        """Make these pairs of parts actively coupled.

        A coupling stays active from then on, or its conflict would come straight back.
        """
        for one, other in pairs:
            if one != other:
                self.active[one].add(other)
                self.active[other].add(one)

    def non_active(self, part: int) -> set[int]:
        """The parts that are coupled to this one, but not actively (type 1)."""
        return set() if self._option == 3 else self._coupled(part) - self.active[part]

    def onward(self, part: int) -> set[int]:
        """The further parts that this part's active neighbours must respect (type 3)."""
        beyond = (
            self.active[other] | (self._coupled(other) if self._option == 1 else set())
            for other in self.active[part]
        )
        return set().union(*beyond) - self.active[part] - {part}

    def _coupled(self, part: int) -> set[int]:
        used = self._resources[part]
        return {n for n, other in enumerate(self._resources) if not used.isdisjoint(other)} - {part}


def run(coordination: CoordinationRun) -> None:
    """Coordinate the parts as in the paper's section 4.3."""
    _Cooperation(coordination).run()


class _Cooperation:
    def __init__(self, coordination: CoordinationRun) -> None:
        self._coordination, self._cut, job = coordination, coordination.cut, coordination.job
        self._kind = job.options["decomposition"]
        trains = self._cut.problem.trains
        resources = [
            {use.resource for leg in legs for o in trains[leg].operations for use in o.resources}
            for legs in self._cut.parts
        ]
        self._option = int(job.options.get("couplings", 1))
        self._couplings = Couplings(resources, self._option)
        self._activate(
            (leg, other) for leg, linked in coordination.partners.items() for other in linked
        )
        if self._kind == "tra":
            self._activate(coordination.unhindered.overlaps())
        if (start := job.findings.plan()) is not None:
            coordination.draft.update(self._cut.routes(by_train(job.problem, start)))
        self._solved_at: dict[frozenset[int], Mapping[int, int]] = {}

    def run(self) -> None:
        coordination, order = self._coordination, list(range(len(self._cut.parts)))
        for iteration in coordination.job.numbered():
            if iteration > 1 or self._kind != "tin":
                coordination.draw.shuffle(order)
            for part in order:
                if not coordination.job.over:
                    self._solve(part)
            coordination.end_iteration()
            known = sum(map(len, self._couplings.active))
            self._activate(coordination.overlaps)
            # An iteration whose conflicts add couplings was not in vain.
            if coordination.has_stalled and known == sum(map(len, self._couplings.active)):
                return

    def _solve(self, part: int) -> None:
        coordination, couplings = self._coordination, self._couplings
        if self._kind == "tra":  # where two trains just touch, the constraint between them binds
            self._activate(meeting[:2] for meeting in coordination.draft.contacts[part])
        parts = {part} | couplings.active[part]
        fixed = set(range(len(self._cut.parts)))
        if self._option > 1:
            fixed = couplings.non_active(part) | couplings.onward(part)
        while not (self._is_settled(parts) or coordination.job.over):
            free = self._legs(parts)
            if (near := coordination.solve(free, self._legs(fixed))) is not None:
                versions = coordination.draft.versions
                if coordination.is_proven:
                    self._solved_at[frozenset(parts)] = {leg: versions[leg] for leg in free | near}
                return
            # Its fixed neighbours leave it no room, so they are active for once.
            around = self._parts_around(free) & fixed
            if around <= parts:
                return
            parts |= around

    def _is_settled(self, parts: Collection[int]) -> bool:
        """Whether nothing that mattered has changed since they were last solved together."""
        seen, versions = self._solved_at.get(frozenset(parts)), self._coordination.draft.versions
        if seen is None or any(versions[leg] != version for leg, version in seen.items()):
            return False
        contacts = self._coordination.draft.contacts
        return all(meeting.overlap <= 0 for leg in self._legs(parts) for meeting in contacts[leg])

    def _parts_around(self, legs: Collection[int]) -> set[int]:
        coordination, draft = self._coordination, self._coordination.draft
        routes = {leg: draft.routes.get(leg) or self._cut.forecast[leg] for leg in legs}
        around = {
            meeting.other for meeting in draft.meetings(routes, draft.routes, coordination.margin)
        }
        around |= {
            other for leg in legs for other in coordination.partners[leg] if other in draft.routes
        }
        return {self._cut.legs[leg].part for leg in around}

    def _legs(self, parts: Iterable[int]) -> set[int]:
        return {leg for part in parts for leg in self._cut.parts[part]}

    def _activate(self, legs: Iterable[tuple[int, int]]) -> None:
        all_legs = self._cut.legs
        self._couplings.activate((all_legs[one].part, all_legs[other].part) for one, other in legs)
