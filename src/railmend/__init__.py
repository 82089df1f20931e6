"""Real-time railway rescheduling: new times, orders and routes, free of conflicts and deadlocks."""

from railmend.formats import read, read_plan, write, write_plan
from railmend.methods.solve import solve
from railmend.model.checker import Fault, Verdict, check
from railmend.model.errors import InputError, RailmendError
from railmend.model.plan import Event, Plan
from railmend.model.problem import Closure, DelayCost, Link, Operation, Problem, ResourceUse, Train
from railmend.model.result import Progress, Result, Status

__version__ = "0.1.0"

__all__ = [
    "Closure",
    "DelayCost",
    "Event",
    "Fault",
    "InputError",
    "Link",
    "Operation",
    "Plan",
    "Problem",
    "Progress",
    "RailmendError",
    "ResourceUse",
    "Result",
    "Status",
    "Train",
    "Verdict",
    "__version__",
    "check",
    "read",
    "read_plan",
    "solve",
    "write",
    "write_plan",
]
