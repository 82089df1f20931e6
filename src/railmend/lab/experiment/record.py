"""What one experiment found, and its file."""

from pathlib import Path

from railmend.formats.files import read_text, write_text
from railmend.formats.json_text import decode, encode
from railmend.formats.own import require_format
from railmend.model.errors import InputError, in_file
from railmend.model.parts import Part
from railmend.model.scope_model import FEATURES

FORMAT = "railmend-experiment"
VERSION = 1
FOLDER = "experiments"


class ScopeRun(Part, frozen=True):
    """One scope's solve. `seconds` include `prediction_seconds` and all widenings."""

    seconds: float
    prediction_seconds: float
    is_finished: bool
    """Whether the solver proved the optimum of its last scope in time."""
    predicted: tuple[int, ...]
    widenings: int
    final_size: int
    cost: int | None
    lateness: int | None


class Record(Part, frozen=True):
    """What one experiment found, as it is stored.

    `changed` lists the trains that the best known solution changes. These are the labels for
    learning, and they come from the solver.
    """

    format: str
    version: int
    parameters: dict[str, dict[str, int | str | None]]
    network: str
    trains: int
    cost: int | None
    lateness: int | None
    is_optimal: bool
    changed: tuple[int, ...]
    features: dict[int, tuple[float, ...]]
    scopes: dict[str, ScopeRun]


def read_record(path: Path) -> Record:
    """Read an experiment's record. Raise `InputError` if the file is not one."""
    with in_file(path):
        require_format(text := read_text(path), FORMAT, VERSION)
        record = decode(text, Record)
        for train, values in record.features.items():
            if len(values) != len(FEATURES) or max(map(abs, values)) > 1e30:
                raise InputError(f"features: train {train} needs {len(FEATURES)} moderate numbers")
        if any(run.seconds <= 0 for run in record.scopes.values()):
            raise InputError("scopes: seconds must be above 0")
    return record


def write_record(path: Path, record: Record) -> None:
    """Write an experiment's record as JSON."""
    write_text(path, encode(record))
