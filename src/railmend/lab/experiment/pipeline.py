"""From an agenda to its records. Whatever has a file in the folder is not made again."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import as_completed
from itertools import product
from pathlib import Path
from typing import Any

from railmend.formats.agenda import Agenda
from railmend.formats.files import read_bytes
from railmend.formats.scope_model import read_scope_model
from railmend.lab.benchmark.jobs import workers
from railmend.lab.experiment.record import FOLDER, Record, read_record, write_record
from railmend.lab.experiment.runs import Experiment, run_experiment
from railmend.lab.experiment.schedules import has_schedule, make_schedule
from railmend.methods.scoping.scopes import shipped_model
from railmend.model.errors import InputError, in_file

OnStep = Callable[[str, int, int], object]
"""Is called with a stage's name, the number of its steps that are done, and their total."""


def run_agenda(agenda: Agenda, folder: Path, jobs: int, on_step: OnStep) -> list[Record]:
    """Run the experiments that have no record yet. Return all records in the agenda's order."""
    experiments = dict(_experiments(agenda, folder))
    for name in (FOLDER, "schedules"):
        with in_file(folder):
            (folder / name).mkdir(parents=True, exist_ok=True)
    try:
        records = {path: read_record(path) for path in experiments if path.is_file()}
    except InputError as error:
        raise InputError(f"{error}; delete the file to run its experiment again") from None
    waiting = {path: each for path, each in experiments.items() if path not in records}
    schedules = {each.schedule: each.parameters for each in waiting.values()}
    with workers(jobs) as pool:
        made = [
            pool.submit(
                make_schedule,
                stem,
                _located(agenda, parameters["infrastructure"]),
                parameters["schedule"],
            )
            for stem, parameters in schedules.items()
            if not has_schedule(stem)
        ]
        for done, future in enumerate(as_completed(made), 1):
            future.result()
            on_step("schedules", done, len(made))
        paths = {pool.submit(run_experiment, each): path for path, each in waiting.items()}
        on_step("experiments", len(records), len(experiments))
        for finished in as_completed(paths):
            records[paths[finished]] = finished.result()
            write_record(paths[finished], records[paths[finished]])
            on_step("experiments", len(records), len(experiments))
    return [records[path] for path in experiments]


def _experiments(agenda: Agenda, folder: Path) -> Iterator[tuple[Path, Experiment]]:
    """Give each experiment with its record's file, whose name is a digest of all its inputs."""
    levels = agenda.levels
    models = {
        name: _digest(repr(read_scope_model(agenda.folder / name) if name else shipped_model()))
        for name in {run.get("model") for run in levels["run"]}
    }
    for infrastructure in levels["infrastructure"]:
        path = _located(agenda, infrastructure).get("problem")
        network = _digest(_contents(path) if path else infrastructure)
        for schedule, malfunction, run in product(
            levels["schedule"], levels["malfunction"], levels["run"]
        ):
            parameters = dict(
                zip(levels, (infrastructure, schedule, malfunction, run), strict=True)
            )
            stem = folder / "schedules" / _digest(network, schedule)
            model = models[run.get("model")] if "learned" in agenda.scopes else None
            name = _digest(network, parameters, sorted(agenda.scopes), model)
            file = agenda.folder / run["model"] if run.get("model") else None
            yield (
                folder / FOLDER / f"{name}.json",
                Experiment(parameters, network, stem, agenda.scopes, file),
            )


def _located(agenda: Agenda, infrastructure: Mapping[str, Any]) -> Mapping[str, Any]:
    if "problem" in infrastructure:
        return {"problem": agenda.folder / infrastructure["problem"]}
    return infrastructure


def _contents(path: Path) -> Sequence[str]:
    with in_file(path):
        files = sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
        return [hashlib.sha256(read_bytes(file)).hexdigest() for file in files]


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
