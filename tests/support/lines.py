"""Problems that look like a railway: a single track with passing loops, run in both directions."""

import random
from pathlib import Path

from railmend import DelayCost, Operation, Problem, ResourceUse, Train

EXAMPLE = Path(__file__).parents[2] / "examples" / "single_track.json"


def crowded_line(trains=12, loops=4, *, seed=0, headway=300, release_time=10):
    """Every train is due when it would arrive alone, so each wait costs."""
    draw = random.Random(seed)
    return Problem(
        tuple(
            _train(draw, loops, number % 2, number * headway + draw.randrange(200), release_time)
            for number in range(trains)
        )
    )


def _train(draw, loops, westward, departure, release_time):
    stages = [["section 0"]]
    for loop in range(loops):
        stages += [[f"loop {loop} main", f"loop {loop} siding"], [f"section {loop + 1}"]]
    if westward:
        stages.reverse()
    running = draw.choice([120, 180, 300])
    operations = [Operation(earliest_start=departure, successors=(1,))]
    due = departure
    for stage, following in zip(stages, [*stages[1:], ["exit"]], strict=True):
        first = len(operations) + len(stage)
        duration = running if len(stage) == 1 else 30
        due += duration
        operations += [
            Operation(
                min_duration=duration + 15 * track,
                successors=tuple(range(first, first + len(following))),
                resources=(ResourceUse(name, release_time),),
            )
            for track, name in enumerate(stage)
        ]
    cost = DelayCost(threshold=due, rate=draw.randint(1, 3))
    return Train((*operations, Operation(costs=(cost,))))


def chain(*operations):
    """A train with one route. Each operation is a dict of fields; `on` names its resources."""
    built = []
    for index, fields in enumerate(operations):
        fields = dict(fields)
        release_time = fields.pop("release_time", 0)
        uses = tuple(ResourceUse(name, release_time) for name in fields.pop("on", "").split())
        successors = (index + 1,) if index + 1 < len(operations) else ()
        built.append(Operation(resources=uses, successors=successors, **fields))
    return Train(tuple(built))


def one_section(objective, *trains):
    """Each train is its running time, due time and rate."""
    return Problem(
        tuple(
            chain(
                {},
                {"on": "a", "min_duration": run},
                {"costs": (DelayCost(threshold=due, rate=rate),)},
            )
            for run, due, rate in trains
        ),
        objective=objective,
    )
