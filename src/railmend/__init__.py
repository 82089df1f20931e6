"""Real-time railway rescheduling: new times, orders and routes, free of conflicts and deadlocks."""

import importlib
from typing import TYPE_CHECKING

from railmend.formats import read, read_plan, write
from railmend.formats.importing import apply_realtime, import_timetable
from railmend.formats.scenario import read_scenario, write_scenario
from railmend.formats.scope_model import read_scope_model
from railmend.methods.solve import solve
from railmend.model.checker import Fault, Verdict, check
from railmend.model.errors import InputError, RailmendError, RefusedError
from railmend.model.parts import Closure, DelayCost, Link, Operation, ResourceUse, Train
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem
from railmend.model.result import Clash, Iteration, Passing, Progress, Result, Status
from railmend.railway.compile.compiler import to_problem
from railmend.railway.tables.scenario import Scenario
from railmend.rescheduling.outputs import write_plan, write_report
from railmend.rescheduling.revision import Revision, reschedule

_LATER = {
    "Dispatcher": "live.dispatcher",
    "FlatlandPilot": "flatland.pilot",
    "Remainder": "methods.repair.malfunctions",
    "after_malfunctions": "methods.repair.malfunctions",
}
if TYPE_CHECKING:
    from railmend.flatland.pilot import FlatlandPilot
    from railmend.live.dispatcher import Dispatcher
    from railmend.methods.repair.malfunctions import Remainder, after_malfunctions
else:

    def __getattr__(name: str) -> object:
        """These are loaded when asked for, so that a first plan does not wait for them."""
        if name not in _LATER:
            raise AttributeError(f"module 'railmend' has no attribute {name!r}")
        return getattr(importlib.import_module(f"railmend.{_LATER[name]}"), name)

    def __dir__() -> list[str]:
        return [*globals(), *_LATER]


__version__ = "0.1.0"

__all__ = [
    "Clash",
    "Closure",
    "DelayCost",
    "Dispatcher",
    "Event",
    "Fault",
    "FlatlandPilot",
    "InputError",
    "Iteration",
    "Link",
    "Operation",
    "Passing",
    "Plan",
    "Problem",
    "Progress",
    "RailmendError",
    "RefusedError",
    "Remainder",
    "ResourceUse",
    "Result",
    "Revision",
    "Scenario",
    "Status",
    "Train",
    "Verdict",
    "__version__",
    "after_malfunctions",
    "apply_realtime",
    "check",
    "import_timetable",
    "read",
    "read_plan",
    "read_scenario",
    "read_scope_model",
    "reschedule",
    "solve",
    "to_problem",
    "write",
    "write_plan",
    "write_report",
    "write_scenario",
]
