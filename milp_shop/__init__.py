"""Flow-shop scheduling: fast search, readable MILP and CP models, and a proven gap on every result.

The names below and those in `milp_shop.parts` are the public interface. They are imported on first use, so that
`import milp_shop` loads no solver, compiler or plotting library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from milp_shop.version import __version__

if TYPE_CHECKING:
    from milp_shop.engine.solver_run import SolverRun
    from milp_shop.engine.state import Progress
    from milp_shop.instances.generators import generate
    from milp_shop.instances.reading import read
    from milp_shop.instances.taillard import best_known
    from milp_shop.instances.writing import write
    from milp_shop.methods.registration import register_formulation, register_method
    from milp_shop.methods.solve import evaluate, solve
    from milp_shop.modelling.relaxations import compare_relaxations
    from milp_shop.modelling.user.built import BuiltModel, Relaxation, build_model
    from milp_shop.problem.actuals import Actual
    from milp_shop.problem.calendars import Calendar
    from milp_shop.problem.checker import check
    from milp_shop.problem.dates import Clock
    from milp_shop.problem.errors import InputError, ShopWarning, UnsupportedError
    from milp_shop.problem.instance import Instance
    from milp_shop.problem.job import Job, Pin, Stage
    from milp_shop.problem.replanned import Replanning
    from milp_shop.problem.resources import Crew, Machine
    from milp_shop.problem.schedule import Operation, Schedule
    from milp_shop.report.plots import plot_cuts, plot_relaxations
    from milp_shop.report.result import Result
    from milp_shop.report.result_file import read_schedule
    from milp_shop.workflows.experiments.bench import Comparison, bench
    from milp_shop.workflows.experiments.front import Front, pareto
    from milp_shop.workflows.replanning.replan import replan
    from milp_shop.workflows.verification.verify import Verification, verify_formulation
    from milp_shop.workflows.week.comparing import PlanComparison, compare
    from milp_shop.workflows.week.promise_answer import Promise
    from milp_shop.workflows.week.promising import promise
    from milp_shop.workflows.week.risk.answer import Risk
    from milp_shop.workflows.week.risk.sampling import risk
    from milp_shop.workflows.week.what_if import what_if
    from milp_shop.workflows.week.what_if_answer import WhatIf

_HOMES = {
    "workflows.experiments.bench": "Comparison bench",
    "workflows.experiments.front": "Front pareto",
    "instances.generators": "generate",
    "instances.reading": "read",
    "instances.taillard": "best_known",
    "instances.writing": "write",
    "modelling.user.built": "BuiltModel Relaxation build_model",
    "modelling.relaxations": "compare_relaxations",
    "methods.solve": "evaluate solve",
    "methods.registration": "register_formulation register_method",
    "workflows.verification.verify": "Verification verify_formulation",
    "engine.solver_run": "SolverRun",
    "workflows.replanning.replan": "replan",
    "workflows.week.comparing": "PlanComparison compare",
    "workflows.week.risk.answer": "Risk",
    "workflows.week.risk.sampling": "risk",
    "workflows.week.promising": "promise",
    "workflows.week.promise_answer": "Promise",
    "workflows.week.what_if": "what_if",
    "workflows.week.what_if_answer": "WhatIf",
    "engine.state": "Progress",
    "problem.actuals": "Actual",
    "problem.replanned": "Replanning",
    "problem.checker": "check",
    "problem.errors": "InputError ShopWarning UnsupportedError",
    "problem.instance": "Instance",
    "problem.job": "Job Pin Stage",
    "problem.calendars": "Calendar",
    "problem.dates": "Clock",
    "problem.resources": "Crew Machine",
    "problem.schedule": "Operation Schedule",
    "report.plots": "plot_cuts plot_relaxations",
    "report.result_file": "read_schedule",
    "report.result": "Result",
}

__all__ = [
    "Actual",
    "BuiltModel",
    "Calendar",
    "Clock",
    "Comparison",
    "Crew",
    "Front",
    "InputError",
    "Instance",
    "Job",
    "Machine",
    "Operation",
    "Pin",
    "PlanComparison",
    "Progress",
    "Promise",
    "Relaxation",
    "Replanning",
    "Result",
    "Risk",
    "Schedule",
    "ShopWarning",
    "SolverRun",
    "Stage",
    "UnsupportedError",
    "Verification",
    "WhatIf",
    "__version__",
    "bench",
    "best_known",
    "build_model",
    "check",
    "compare",
    "compare_relaxations",
    "evaluate",
    "generate",
    "pareto",
    "plot_cuts",
    "plot_relaxations",
    "promise",
    "read",
    "read_schedule",
    "register_formulation",
    "register_method",
    "replan",
    "risk",
    "solve",
    "verify_formulation",
    "what_if",
    "write",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"milp_shop.{module}"), name)
    raise AttributeError(f"module 'milp_shop' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
