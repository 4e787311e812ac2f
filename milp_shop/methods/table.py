"""The method table. Entries name their code by module, so that listing them loads no compiler or solver."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from milp_shop.formulations import coverage
from milp_shop.heuristics.table import HEURISTICS, REGISTERED, SEARCH, add_heuristic, free_orders
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import Ticks
from milp_shop.running.method import Method, Parameter, runner


def _stage_by_stage(ticks: Ticks, objective: Objective) -> str | None:
    return free_orders(ticks, objective) or coverage.refusal("manne", ticks, objective)


def _model(name: str, summary: str, credit: str, takes: str) -> Method:
    run = runner("modelling.exact", "formulation", name=name)
    return Method(name, "model", summary, credit, run, takes, partial(coverage.refusal, name))


_MANNE = "any shop; with changeovers, not setup_time, idle_time or no-idle"
_PLANT = "Llacsa Saravia 2016"
_WINDOWS = {
    "formulation": Parameter("auto", ("auto", *coverage.FORMULATIONS)),
    "overlap": Parameter(0.5, least=0, most=1),
}

_ENTRIES = [
    Method("auto", "engine", "search, with the best proof for the shop beside it", "", runner("methods.auto", "auto")),
    SEARCH,
    _model("manne", "precedence MILP", "Manne 1960", _MANNE),
    _model("miller", "network-flow MILP", "Miller, Tucker, Zemlin 1960", "any shop"),
    _model("wagner", "positional MILP", "Wagner 1959", "lines; buffered hybrid shops"),
    _model(
        "sousa-wolsey",
        "time-indexed MILP",
        "Sousa, Wolsey 1992",
        "buffered shops; not idle_time, nor setup_time with changeovers",
    ),
    Method("cp", "model", "CP-SAT intervals and circuits", "", runner("cp.solving", "native")),
    *(
        Method(
            name,
            "driver",
            f"Manne with the {which} stage relaxed, then fixed",
            _PLANT,
            runner("modelling.drivers", "relax_stage", name=name, stage=stage),
            _MANNE,
            partial(coverage.refusal, "manne"),
        )
        for name, which, stage in (("rf1", "first", 0), ("rf2", "last", -1))
    ),
    Method(
        "hra",
        "driver",
        "Manne one stage at a time",
        _PLANT,
        runner("modelling.drivers", "stage_by_stage"),
        "buffered hybrid shops",
        _stage_by_stage,
        {"lookahead": Parameter(False)},
    ),
    Method(
        "relax-and-fix",
        "driver",
        "any formulation, made whole window by window",
        "",
        runner("modelling.drivers", "relax_and_fix"),
        parameters={
            **_WINDOWS,
            "partition": Parameter("jobs", ("stages", "jobs", "positions", "time")),
            "windows": Parameter(0, least=0),
        },
    ),
    Method(
        "fix-and-optimize",
        "driver",
        "improves a schedule window by window",
        "",
        runner("modelling.drivers", "fix_and_optimize"),
        parameters={**_WINDOWS, "size": Parameter(4, least=1)},
    ),
]


METHODS = ChainMap(HEURISTICS, {method.name: method for method in _ENTRIES})
"""Listed from the last mapping to the first. Heuristics that users register appear in it at once."""


def find_method(name: str) -> Method:
    key = str(name).lower()
    if key not in METHODS:
        raise InputError(f"unknown method {name!r}; {suggest(name, METHODS)}")
    return METHODS[key]


def register_method(name: str, function: Callable[..., Sequence[int]], *, summary: str = "", credit: str = "") -> None:
    """Add a line heuristic of your own, for `solve` and `bench`.

    `function(line, **params)` gets a `milp_shop.parts.Line` and returns the job indices in order. Its arguments with
    defaults become the method's parameters.
    """
    if not name or name != name.strip().lower() or set(name) & set(",[]"):
        raise InputError(f"a method's name must be in lower case, without commas or brackets, not {name!r}")
    if name in METHODS and name not in REGISTERED:
        raise InputError(f"{name!r} is a built-in method; choose another name")
    add_heuristic(name, function, summary, credit)


def describe_methods(shop: Instance | None = None, objective: str = "makespan") -> list[dict[str, Any]]:
    """The table as plain data; given a shop, only the methods that take it."""
    goal = shop and Objective.of(objective, shop._ticks)
    return [
        {
            **{key: getattr(method, key) for key in ("name", "kind", "summary", "takes", "credit")},
            "parameters": {name: parameter.default for name, parameter in method.parameters.items()},
        }
        for method in METHODS.values()
        if not (shop and goal and method.refusal(shop._ticks, goal))
    ]
