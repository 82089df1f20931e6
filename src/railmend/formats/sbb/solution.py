"""Solutions of the challenge. Its consistency rules are held here, and the rest by the checker."""

from collections.abc import Iterator
from itertools import pairwise

from railmend.formats.json_text import decode, encode
from railmend.formats.sbb.problem import Challenge, TrainSections
from railmend.formats.sbb.schema import RunSection, SbbSolution, SbbTrainRun, read_time, write_time
from railmend.model.errors import InvalidPlanError, quote
from railmend.model.plan import Event, Plan, by_train
from railmend.model.problem import Problem


def decode_plan(text: str, problem: Problem, challenge: Challenge) -> Plan:
    """Read the plan in a solution file. Raise `InvalidPlanError` for a consistency fault."""
    solution = decode(text, SbbSolution)
    if solution.problem_instance_hash != challenge.instance.hash:
        raise InvalidPlanError("problem_instance_hash is not the hash of this problem (rule 1)")
    numbers = {str(course.service.id): train for train, course in enumerate(challenge.courses)}
    events: list[Event] = []
    for index, run in enumerate(solution.train_runs):
        if (train := numbers.pop(str(run.service_intention_id), None)) is None:
            name = quote(run.service_intention_id)
            raise InvalidPlanError(
                f"train_runs[{index}]: train {name} is unknown or run twice (rule 2)"
            )
        events += _events(run, problem, train, challenge.courses[train], f"train_runs[{index}]")
    # Every release time is positive, so the order of two trains within an instant is immaterial.
    return Plan(tuple(sorted(events, key=lambda event: event.time)))


def encode_plan(problem: Problem, plan: Plan, challenge: Challenge) -> str:
    """Return the text of a solution file for the plan."""
    runs = []
    for course, route in zip(challenge.courses, by_train(problem, plan), strict=True):
        sections: list[RunSection] = []
        for event, onward in pairwise(route):
            if arc := course.arcs[event.operation]:
                sections.append(
                    RunSection(
                        entry_time=write_time(event.time),
                        exit_time=write_time(onward.time),
                        route=course.service.route,
                        route_section_id=arc.name,
                        sequence_number=len(sections) + 1,
                        route_path=arc.path,
                        section_requirement=course.markers[event.operation],
                    )
                )
        runs.append(
            SbbTrainRun(service_intention_id=course.service.id, train_run_sections=sections)
        )
    instance = challenge.instance
    return encode(
        SbbSolution(
            problem_instance_label=instance.label,
            problem_instance_hash=instance.hash,
            hash=0,
            train_runs=runs,
        )
    )


def _events(
    run: SbbTrainRun, problem: Problem, train: int, course: TrainSections, where: str
) -> Iterator[Event]:
    operations = problem.trains[train].operations
    sections = sorted(run.train_run_sections, key=lambda section: section.sequence_number)
    numbers = [0, *(section.sequence_number for section in sections)]
    if not sections or any(before >= after for before, after in pairwise(numbers)):
        raise InvalidPlanError(
            f"{where}: it needs sections with distinct positive numbers (rule 3)"
        )
    current, time = 0, read_time(sections[0].entry_time, where)
    yield Event(time, train, 0)
    for section in sections:
        place = f"{where}, section {quote(section.route_section_id)}"
        onward = {
            arc.name: (i, arc) for i in operations[current].successors if (arc := course.arcs[i])
        }
        if section.route_section_id not in onward:
            raise InvalidPlanError(
                f"{place}: it is not next on a route of this train (rules 4 and 5)"
            )
        current, arc = onward[section.route_section_id]
        if (str(section.route), str(section.route_path)) != (
            str(course.service.route),
            str(arc.path),
        ):
            raise InvalidPlanError(f"{place}: it lies on another route or path (rule 4)")
        if (section.section_requirement or None) != course.markers[current]:
            expected = quote(course.markers[current]) if course.markers[current] else "null"
            raise InvalidPlanError(f"{place}: its section_requirement must be {expected} (rule 6)")
        if read_time(section.entry_time, place) != time:
            raise InvalidPlanError(f"{place}: it is not entered as the one before is left (rule 7)")
        yield Event(time, train, current)
        time = read_time(section.exit_time, place)
    while ends := [index for index in operations[current].successors if not course.arcs[index]]:
        current = ends[0]
        yield Event(time, train, current)
