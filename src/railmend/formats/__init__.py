"""Problems and plans in files. A file's format is recognised from its content."""

from railmend.formats import displib, json_text
from railmend.formats.files import StrPath, read_text, write_text
from railmend.model.checker import check
from railmend.model.errors import InputError, in_file
from railmend.model.plan import Plan
from railmend.model.problem import Problem


def read(path: StrPath) -> Problem:
    """Read a problem. Raises `InputError`, naming the file, place and cause, if it is bad."""
    with in_file(path):
        text = read_text(path)
        keys = json_text.top_level_keys(text)
        if "events" in keys and "trains" not in keys:
            raise InputError("this is a plan, where a problem was expected")
        return displib.decode_problem(text)


def read_plan(path: StrPath) -> Plan:
    """Read a plan, without checking it against any problem."""
    with in_file(path):
        text = read_text(path)
        keys = json_text.top_level_keys(text)
        if "trains" in keys and "events" not in keys:
            raise InputError("this is a problem, where a plan was expected")
        return displib.decode_plan(text)


def write(path: StrPath, problem: Problem) -> None:
    """Write a problem in DISPLIB form, atomically; gzipped if the name ends in `.gz`."""
    write_text(path, displib.encode_problem(problem))


def write_plan(path: StrPath, problem: Problem, plan: Plan) -> None:
    """Check a plan and write it, like `write`. Raises `InputError` if it is not valid."""
    verdict = check(problem, plan)
    if not verdict.valid:
        raise InputError(
            f"{path}: not written, as the plan is invalid: {verdict.faults[0].message}"
        )
    write_text(path, displib.encode_plan(plan, verdict.objective))
