"""Problems and plans in files. A file's format is recognised from its content."""

from pathlib import Path
from typing import Literal

from railmend.formats import displib, json_text, own, sbb
from railmend.formats.archive import ZIP_MAGIC
from railmend.formats.files import StrPath, decode_text, read_bytes, read_text, write_text
from railmend.formats.scenario import read_scenario
from railmend.model.errors import InputError, in_file, quote
from railmend.model.plan import Plan, numbered_for
from railmend.model.problem import Problem, origin_of
from railmend.railway.compile.compiler import to_problem
from railmend.railway.tables.scenario import Scenario

_IMPORT = "make a scenario of it with `railmend import`"


def read(path: StrPath) -> Problem:
    """Read a problem, or a scenario as one. Raises `InputError`, naming file, place and cause."""
    source = read_input(path)
    with in_file(path):
        return to_problem(source) if isinstance(source, Scenario) else source


def read_input(path: StrPath) -> Problem | Scenario:
    """Whichever the file or folder holds."""
    with in_file(path):
        data = None if Path(path).is_dir() else read_bytes(path)
        if data is not None and not data.startswith(ZIP_MAGIC):
            return _decode_problem(decode_text(data))
        if data is not None and b"stop_times.txt" in data:
            raise InputError(f"this is a GTFS feed; {_IMPORT}")
    return read_scenario(path)


def read_plan(path: StrPath, problem: Problem | None = None) -> Plan:
    """Read a plan without checking it. An SBB solution can be read only beside its problem."""
    with in_file(path):
        if Path(path).suffix.lower() in (".csv", ".xlsx", ".pb"):
            raise InputError(
                "only a plan's JSON form has its times for every block; write it as .json"
            )
        text = read_text(path)
        keys = json_text.top_level_keys(text)
        if "format" in keys:
            plan = own.decode_plan(text)
            return plan if problem is None else numbered_for(problem, plan)
        if "train_runs" in keys:
            if problem is None or not (challenge := origin_of(problem, sbb.Challenge)):
                raise InputError("this is an SBB solution, which needs its SBB problem")
            return sbb.decode_plan(text, problem, challenge)
        if keys & {"trains", "service_intentions"} and "events" not in keys:
            raise InputError("this is a problem, where a plan was expected")
        return displib.decode_plan(text)


def write(
    path: StrPath, problem: Problem, *, format: Literal["displib", "railmend"] | None = None
) -> None:
    """Write a problem atomically; gzipped if the name ends in `.gz`.

    By default it is written as DISPLIB if nothing at all would be lost, and otherwise in
    Railmend's own form. Asking for DISPLIB drops names and units, and raises `InputError` for a
    constraint that it cannot express.
    """
    if format not in (None, "displib", "railmend"):
        raise InputError(f"the format must be displib or railmend, not {quote(format)}")
    as_displib = displib.holds_whole(problem) if format is None else format == "displib"
    write_text(path, (displib if as_displib else own).encode_problem(problem))


def _decode_problem(text: str) -> Problem:
    if text[:200].lstrip().startswith("<"):
        raise InputError(f"this is XML; if it is a railML timetable, {_IMPORT}")
    keys = json_text.top_level_keys(text)
    if "format" in keys:
        return own.decode_problem(text)
    if "service_intentions" in keys:
        return sbb.decode_problem(text)
    if keys & {"events", "train_runs"} and "trains" not in keys:
        raise InputError("this is a plan, where a problem was expected")
    return displib.decode_problem(text)
