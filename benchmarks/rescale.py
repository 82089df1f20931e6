"""Write problems in other units and another order, to see that the results do not depend on them.

Usage: python benchmarks/rescale.py PROBLEMS REFERENCE.csv OUT

OUT gets each problem with weights x100, times x1000 and its trains shuffled, and a reference.csv
to match, ready for `railmend bench`.
"""

import random
import sys
from pathlib import Path

from msgspec.structs import replace

import railmend
from railmend import DelayCost, Operation, Problem, Train
from railmend.formats.files import write_text
from railmend.formats.tables import write_table
from railmend.lab.benchmark.bench import find_instances, read_references

WEIGHTS = 100
TIMES = 1000


def rescale(operation: Operation) -> Operation:
    """Every plan's cost grows by WEIGHTS * TIMES."""
    latest = operation.latest_start
    return replace(
        operation,
        min_duration=TIMES * operation.min_duration,
        earliest_start=TIMES * operation.earliest_start,
        latest_start=None if latest is None else TIMES * latest,
        resources=tuple(
            replace(use, release_time=TIMES * use.release_time) for use in operation.resources
        ),
        costs=tuple(
            DelayCost(
                threshold=TIMES * cost.threshold,
                rate=WEIGHTS * cost.rate,
                step=WEIGHTS * TIMES * cost.step,
            )
            for cost in operation.costs
        ),
    )


def main(problems: Path, reference: Path, out: Path) -> None:
    """Write the problems and their reference."""
    out.mkdir(parents=True, exist_ok=True)
    best = read_references(reference)
    rows: list[tuple[str, str | int]] = [("instance", "best_known")]
    for name, path in find_instances(problems).items():
        trains = [Train(tuple(map(rescale, t.operations))) for t in railmend.read(path).trains]
        random.Random(0).shuffle(trains)
        railmend.write(out / f"{name}.json.gz", Problem(tuple(trains)))
        rows.append((name, WEIGHTS * TIMES * best[name.lower()]))
    write_text(out / "reference.csv", write_table(rows))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
