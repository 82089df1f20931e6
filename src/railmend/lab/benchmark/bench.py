"""A benchmark over a folder of problems: its rows, their file, and means by family."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from statistics import fmean

from railmend.formats.files import read_text, write_text
from railmend.formats.tables import read_table, write_table
from railmend.lab.benchmark.trial import TrialOutcome, TrialSettings
from railmend.model.errors import InputError, in_file, quote
from railmend.railway.tables.cells import Row

FORMAT_VERSION = 1
_SUFFIX = re.compile(r"\.json(\.gz)?$", re.IGNORECASE)
_COLUMNS = (
    "instance",
    *(field.name for field in fields(TrialSettings)),
    *(field.name for field in fields(TrialOutcome)),
    "reference",
    "gap_percent",
    "format_version",
)


@dataclass(frozen=True)
class BenchmarkRun:
    """One row of a benchmark: an instance that was solved once, and its best known cost."""

    instance: str
    settings: TrialSettings
    outcome: TrialOutcome
    reference: int | None

    def gap(self, objective: int | None) -> float | None:
        """Return by how many percent a cost is above the reference.

        A reference of 0 counts as 1 in the division, so that a miss still shows.
        """
        if objective is None or self.reference is None:
            return None
        return 100 * (objective - self.reference) / max(1, self.reference)


@dataclass(frozen=True)
class FamilySummary:
    """The runs of one method on one family. Each mean covers the runs that have the figure."""

    name: str
    method: str
    runs: int
    plans: int
    at_reference: int
    gap_at_1s: float | None
    gap: float | None
    first_plan_seconds: float | None
    peak_mb: float | None


def find_instances(folder: Path) -> dict[str, Path]:
    """Find the problem files in a folder, by name. Numbers in names sort by their value."""
    with in_file(folder):
        instances: dict[str, Path] = {}
        for path in sorted(folder.iterdir(), key=_natural_order):
            if _SUFFIX.search(path.name) and not path.name.startswith(".") and path.is_file():
                name = _instance_name(path.name)
                if instances.setdefault(name, path) != path:
                    raise InputError(f"two files are both the instance {quote(name)}")
        if not instances:
            raise InputError("holds no .json or .json.gz files")
    return instances


def read_references(path: Path) -> dict[str, int]:
    """Read each instance's best known cost from a table. The names are put in lower case."""
    references: dict[str, int] = {}
    with in_file(path):
        for row in read_table(read_text(path), ("instance", "best_known")):
            name, value = _instance_name(row.text("instance")).lower(), row.integer("best_known")
            if value is not None and references.setdefault(name, value) != value:
                raise row.error("instance", f"{quote(name)} is listed with two values")
    return references


def read_runs(path: Path) -> list[BenchmarkRun]:
    """Read the runs from a file that `write_runs` wrote."""
    with in_file(path):
        return [_run(row) for row in read_table(read_text(path), _COLUMNS)]


def write_runs(path: Path, runs: Iterable[BenchmarkRun]) -> None:
    """Replace the file with these rows."""
    rows = []
    for run in runs:
        gap = run.gap(run.outcome.objective)
        figures = (run.reference, None if gap is None else round(gap, 3), FORMAT_VERSION)
        rows.append((run.instance, *astuple(run.settings), *astuple(run.outcome), *figures))
    write_text(path, write_table([_COLUMNS, *rows]))


def by_family(runs: Iterable[BenchmarkRun]) -> list[FamilySummary]:
    """Summarise the runs by method and family. A family is a name without its final number."""
    groups: defaultdict[tuple[str, str], list[BenchmarkRun]] = defaultdict(list)
    for run in runs:
        family = re.sub(r"[-_ ]*\d+$", "", run.instance) or "(numbered)"
        groups[family, run.settings.method].append(run)
    families = []
    for (name, method), group in groups.items():
        gaps = [run.gap(run.outcome.objective) for run in group]
        peaks = [run.outcome.peak_mb for run in group if run.outcome.peak_mb is not None]
        families.append(
            FamilySummary(
                name=name,
                method=method,
                runs=len(group),
                plans=sum(run.outcome.objective is not None for run in group),
                at_reference=sum(gap is not None and gap <= 0 for gap in gaps),
                gap_at_1s=_mean(run.gap(run.outcome.objective_at_1s) for run in group),
                gap=_mean(gaps),
                first_plan_seconds=_mean(run.outcome.first_plan_seconds for run in group),
                peak_mb=max(peaks, default=None),
            )
        )
    return families


def _run(row: Row) -> BenchmarkRun:
    if row.integer("format_version") != FORMAT_VERSION:
        raise row.error("format_version", f"this Railmend reads version {FORMAT_VERSION}")
    if unknown := [name for name, cell in row.items() if cell and name not in _COLUMNS]:
        raise row.error(quote(unknown[0]), "resuming would lose this column; move it elsewhere")
    settings = TrialSettings(
        method=row.text("method").lower(),
        time_limit=row.number("time_limit") or 0,
        threads=row.integer("threads") or 0,
        seed=row.integer("seed") or 0,
    )
    outcome = TrialOutcome(
        status=row.text("status").lower(),
        objective=row.integer("objective"),
        objective_at_1s=row.integer("objective_at_1s"),
        lower_bound=row.integer("lower_bound"),
        first_plan_seconds=row.number("first_plan_seconds"),
        seconds=row.number("seconds"),
        peak_mb=row.number("peak_mb"),
        error=row.text("error"),
    )
    return BenchmarkRun(row.text("instance"), settings, outcome, row.integer("reference"))


def _instance_name(file_name: str) -> str:
    """Return a file's name without its suffix, as it would be read back from a table."""
    return _SUFFIX.sub("", file_name).strip().encode(errors="backslashreplace").decode()


def _natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
