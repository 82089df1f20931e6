"""Problems and plans in files. A file's format is recognised from its content."""

from pathlib import Path
from typing import Literal

from railmend.formats import displib, json_text, own, sbb
from railmend.formats.archive import ZIP_MAGIC
from railmend.formats.files import StrPath, decode_text, read_bytes, read_text, write_text
from railmend.formats.scenario import read_compactly
from railmend.model.errors import InputError, in_file, quote
from railmend.model.plan import Plan, with_its_past
from railmend.model.problem import Problem, origin_of
from railmend.railway.compile.compiler import to_problem
from railmend.railway.tables.scenario import Scenario

_IMPORT = "make a scenario of it with `railmend import`"


def read(path: StrPath) -> Problem:
    """Read a problem in any format, or read a scenario and turn it into a problem.

    Args:
        path: A file, which may be gzipped, or a scenario's folder. The format is recognised from
            the content.

    Returns:
        The problem.

    Raises:
        InputError: The input cannot be read, or is malformed. The message names the file, the place
            and the cause.
    """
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
    return read_compactly(path)


def read_plan(path: StrPath, problem: Problem | None = None) -> Plan:
    """Read a plan, without checking it.

    Args:
        path: The plan as JSON, in Railmend's own form or as a DISPLIB or SBB solution.
        problem: The problem that the plan is for. An SBB solution cannot be read without it. A
            scenario's plan names its trains and tracks, and gets the numbers that they have in this
            problem. Without it, `check` and `solve` find those numbers later.

    Returns:
        The plan, with the cost that the file claims for it.

    Raises:
        InputError: The file cannot be read or holds no plan, or the plan names trains or tracks
            that `problem` does not have.
    """
    with in_file(path):
        if Path(path).suffix.lower() in (".csv", ".xlsx", ".pb"):
            raise InputError(
                "only a plan's JSON form has its times for every block; write it as .json"
            )
        text = read_text(path)
        keys = json_text.top_level_keys(text)
        if "format" in keys:
            plan = own.decode_plan(text)
            if problem is None:
                return plan
            its_problem, numbered = with_its_past(problem, plan)
            return numbered if its_problem is problem else plan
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
    """Write a problem. The file is replaced whole, or not at all.

    Args:
        path: The file to write. It is gzipped if its name ends in `.gz`.
        problem: The problem to write.
        format: `displib` or `railmend`. By default it is DISPLIB if nothing at all would be lost,
            and otherwise Railmend's own form. Asking for DISPLIB drops names and units.

    Raises:
        InputError: The format is unknown, DISPLIB cannot express one of the problem's constraints,
            or the file cannot be written.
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
