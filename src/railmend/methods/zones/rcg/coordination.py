"""`rcg-subgradient` and `rcg-negotiation`: the loop of the paper's figure 1, and then one plan."""

from collections.abc import Iterator

from railmend.methods.decomposition.changes import Changes
from railmend.methods.decomposition.draft import Draft
from railmend.methods.decomposition.legs import SplitProblem
from railmend.methods.decomposition.splitting import label_by
from railmend.methods.job import Job
from railmend.methods.nested.forecast import Forecast, forecast
from railmend.methods.repair.complete_plan import complete_plan
from railmend.methods.zones.rcg import COMPLETION_SHARE, note_deferred
from railmend.methods.zones.rcg.model import Ends, Toll, beginning, grid_for
from railmend.methods.zones.rcg.updates import (
    Scales,
    Tolls,
    negotiation,
    subgradient,
    weight_of_leaving,
)
from railmend.methods.zones.rcg.zones import (
    Handover,
    LegSolution,
    PortalValue,
    ZoneTask,
    cancellations,
    handovers,
    solve_zone,
    zones_of,
)
from railmend.methods.zones.zoning import with_clean_passes, zoning_of
from railmend.model.checker import check
from railmend.model.plan import Event, Plan
from railmend.model.problem import guide_to
from railmend.model.result import Passing, Times, disagreement

_ITERATIONS = {"subgradient": 30, "negotiation": 8}
_FIRST_SHARE = 0.3  # of the time, for the first iteration, which starts from nothing
_MOST_SECONDS = 60  # for one zone


def run(job: Job) -> None:
    """Solve the zones and update their tolls, until they agree or the iterations are used up."""
    if (alone := forecast(job)) is None:
        return
    loop, options = _Loop(job, alone), job.options
    is_negotiation = options["update"] == "negotiation" and options["weights"] != "none"
    most = _ITERATIONS[options["update"]] if job.iterations is None else job.iterations
    most = min(most, 1) if options.get("weights") == "none" else most
    for number in job.numbered(most):
        share = 1 / (most - number + 1 + is_negotiation)
        if loop.iterate(max(share, _FIRST_SHARE) if number == 1 else share):
            return
        loop.update(fixes=number == most)
    if is_negotiation and most and not job.over:
        loop.iterate(1, is_fixed=True)


class _Loop:
    def __init__(self, job: Job, alone: Forecast) -> None:
        problem = with_clean_passes(job.problem)
        self._job, self._kept_back = job, COMPLETION_SHARE * min(job.remaining, _MOST_SECONDS)
        self._zoning = zoning_of(problem, alone, job.options["zones"], one_track=True)
        self._cut = cut = SplitProblem(problem, alone, label_by(problem, self._zoning.zones))
        self._zones = sorted(zones_of(cut), key=lambda zone: -len(zone.legs))
        self._tolls: dict[Handover, Tolls] = dict.fromkeys(
            handovers(cut, self._zoning), (Toll(), Toll())
        )
        self._cancellations = cancellations(cut)
        costs = {
            t: problem.trains[t].operations[i].fixed_cost for t, i in self._cancellations.items()
        }
        self._cancel_costs = [costs.get(leg.train) for leg in cut.legs]
        self._scales = Scales(
            grid_for(problem, job.native, guide_to(problem).roles, job.options),
            job.native.network.cost_rate,
            60 * (problem.units_per_second or 1),
            beginning(problem),
        )
        self._solutions: dict[int, LegSolution] = {}
        self._uncoordinated: dict[int, LegSolution] = {}
        self._negotiated: dict[int, LegSolution] = {}
        self._changes = Changes(Draft(cut.problem, cut.forecast))

    def iterate(self, share: float, *, is_fixed: bool = False) -> bool:
        """Solve all zones in a share of the time, and make a plan. True if they agree."""
        job, cut = self._job, self._cut
        tasks = list(self._tasks(share * max(0.0, job.remaining - self._kept_back)))
        for zone, solutions in zip(
            self._zones, job.executor.map(solve_zone, self._zones, tasks), strict=True
        ):
            self._solutions |= zip(zone.legs, solutions, strict=True)
        self._uncoordinated = self._uncoordinated or dict(self._solutions)
        self._negotiated = self._negotiated if is_fixed else dict(self._solutions)
        routes = {leg: solution.events for leg, solution in self._solutions.items()}
        events, passings = cut.joined(routes), tuple(self._passings())
        is_agreed = all(len(set(_values(self._solutions, h))) == 1 for h in self._tolls)
        cancelled = {cut.legs[n].train for n, o in self._solutions.items() if o.chain.is_cancelled}
        events = [event for event in events if event.train not in cancelled]
        events += (Event(0, t, index) for t in cancelled for index in (0, self._cancellations[t]))
        cost = check(job.problem, Plan(tuple(events))).objective
        plan = complete_plan(job, events)
        if plan and plan.objective == job.findings.objective:
            chains = ((cut.legs[leg].train, each.chain) for leg, each in self._solutions.items())
            note_deferred(
                job, [t for t, chain in chains if not chain.is_whole and t not in cancelled]
            )
            job.findings.is_repaired = not is_agreed
        job.findings.passings = passings
        job.findings.record(
            cost=plan.objective if plan and is_agreed else cost,
            violation=sum(disagreement(passing.final) or 0 for passing in passings),
            unsolved_parts=0,
            is_plan=is_agreed and plan is not None,
            **self._changes.up_to(Draft(cut.problem, routes)),
        )
        return is_agreed

    def update(self, *, fixes: bool) -> None:
        """Set each portal's tolls, from nothing but the two zones' values there."""
        options = self._job.options
        for handover, last in self._tolls.items():
            values = _values(self._solutions, handover)
            if options["update"] == "subgradient":
                self._tolls[handover] = subgradient(self._scales, options["step"], last, *values)
            else:
                weight = weight_of_leaving(options["weights"], handover, self._zoning.condensation)
                urgency = None if fixes else options["urgency"]
                self._tolls[handover] = negotiation(self._scales, urgency, weight, *values)

    def _tasks(self, seconds: float) -> Iterator[ZoneTask]:
        job = self._job
        exits = {handover.before: tolls[0] for handover, tolls in self._tolls.items()}
        entries = {handover.before + 1: tolls[1] for handover, tolls in self._tolls.items()}
        for number, zone in enumerate(self._zones):
            share = min(1, job.executor.workers * len(zone.legs) / len(self._cut.legs))
            yield ZoneTask(
                number,
                self._scales.grid,
                [Ends(entries.get(n), exits.get(n), self._cancel_costs[n]) for n in zone.legs],
                [self._solutions[leg].chain for leg in zone.legs if leg in self._solutions],
                min(share * seconds, _MOST_SECONDS),
                job.seed + len(job.findings.iterations),
                job.stop,
            )

    def _passings(self) -> Iterator[Passing]:
        for handover in self._tolls:
            yield Passing(
                train=handover.train,
                portal=handover.portal,
                from_zone=handover.from_zone,
                to_zone=handover.to_zone,
                uncoordinated=_times(self._uncoordinated, handover),
                negotiated=_times(self._negotiated, handover),
                final=_times(self._solutions, handover),
            )


def _values(
    solutions: dict[int, LegSolution], handover: Handover
) -> tuple[PortalValue, PortalValue]:
    return solutions[handover.before].exit, solutions[handover.before + 1].entry


def _times(solutions: dict[int, LegSolution], handover: Handover) -> Times:
    leaves, enters = _values(solutions, handover)
    return leaves.time, enters.time
