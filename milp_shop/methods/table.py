"""The method table. Entries name their code by module, so that listing them loads no compiler or solver."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Any

from milp_shop.formulations import coverage
from milp_shop.methods.method import Method, Parameter, Request
from milp_shop.problem.clock import CLOCK
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.instance import Instance
from milp_shop.problem.limits import MAX_ENUMERATED_JOBS
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import NEVER, Ticks


def _call(module: str, runner: str, request: Request, **fixed: Any) -> None:
    with CLOCK.paused():
        run = getattr(import_module(f"milp_shop.methods.{module}"), runner)
    run(request, **fixed)


def _lines(ticks: Ticks, objective: Objective) -> str | None:
    return None if ticks.is_line else "it needs a line, with one machine per stage and one job order; use search"


def _two_machines(ticks: Ticks, objective: Objective) -> str | None:
    if ticks.is_line and ticks.machine_count != 2:
        return "it needs exactly two machines; use cds"
    return _lines(ticks, objective)


def _dated_lines(ticks: Ticks, objective: Objective) -> str | None:
    return "no job has a due date; use spt" if (ticks.due == NEVER).all() else _lines(ticks, objective)


def _small_lines(ticks: Ticks, objective: Objective) -> str | None:
    if ticks.n > MAX_ENUMERATED_JOBS:
        return f"the orders of more than {MAX_ENUMERATED_JOBS} jobs would take too long; use auto"
    return _lines(ticks, objective)


def _free_orders(ticks: Ticks, objective: Objective) -> str | None:
    if ticks.permutation or ticks.flow != "buffered":
        return "it needs a buffered hybrid shop whose stages may order jobs differently; use search"
    return None


def _stage_by_stage(ticks: Ticks, objective: Objective) -> str | None:
    return _free_orders(ticks, objective) or coverage.refusal("manne", ticks, objective)


def _model(name: str, summary: str, credit: str, takes: str) -> Method:
    run = partial(_call, "exact", "formulation", name=name)
    return Method(name, "model", summary, credit, run, takes, partial(coverage.refusal, name))


def _heuristic(name: str, summary: str, credit: str, takes: str = "lines", **more: Any) -> Method:
    run = partial(_call, "heuristic", "published", name=name)
    return Method(name, "heuristic", summary, credit, run, takes, **{"refusal": _lines, **more})


_MANNE = "any shop; with changeovers, not setup_time, idle_time or no-idle"
_FREE = "buffered hybrid shops"
_PLANT, _BLOCKING, _NO_WAIT = "Llacsa Saravia 2016", "Pan, Wang 2012", "Scardoelli, Nagano 2006"
_RELEASE = "the study of release dates and setups"
_STARTS = {"x": Parameter(5, least=1), "lambda": Parameter(25, least=0)}
_ROUNDS = {"rounds": Parameter(10_000, least=0)}
_WINDOWS = {
    "formulation": Parameter("auto", ("auto", *coverage.FORMULATIONS)),
    "overlap": Parameter(0.5, least=0, most=1),
}
_RULES = {
    "r1": "release date",
    "r2": "earliest start plus first time",
    "r3": "first setup plus first time",
    "r4": "earliest start plus later setups",
    "r5": "earliest start plus all times",
    "r6": "earliest start plus all times and later setups",
    "r7": "falling last setup plus last time",
    "r8": "chance",
}

_ENTRIES = [
    Method("auto", "engine", "search, with the best proof for the shop beside it", "", partial(_call, "auto", "auto")),
    Method("search", "engine", "iterated greedy, beam search and annealing", "", partial(_call, "auto", "search")),
    _model("manne", "precedence MILP", "Manne 1960", _MANNE),
    _model("miller", "network-flow MILP", "Miller, Tucker, Zemlin 1960", "any shop"),
    _model("wagner", "positional MILP", "Wagner 1959", "lines; buffered hybrid shops"),
    _model(
        "sousa-wolsey",
        "time-indexed MILP",
        "Sousa, Wolsey 1992",
        "buffered shops; not idle_time, nor setup_time with changeovers",
    ),
    Method("cp", "model", "CP-SAT intervals and circuits", "", partial(_call, "exact", "native")),
    *(
        Method(
            name,
            "driver",
            f"Manne with the {which} stage relaxed, then fixed",
            _PLANT,
            partial(_call, "driven", "relax_stage", name=name, stage=stage),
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
        partial(_call, "driven", "stage_by_stage"),
        _FREE,
        _stage_by_stage,
        {"lookahead": Parameter(False)},
    ),
    Method(
        "relax-and-fix",
        "driver",
        "any formulation, made whole window by window",
        "",
        partial(_call, "driven", "relax_and_fix"),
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
        partial(_call, "driven", "fix_and_optimize"),
        parameters={**_WINDOWS, "size": Parameter(4, least=1)},
    ),
    _heuristic("spt", "shortest total time first", ""),
    _heuristic("lpt", "longest total time first", ""),
    _heuristic("edd", "earliest due date first", "", "lines with due dates", refusal=_dated_lines),
    _heuristic("johnson", "makespan on two machines", "Johnson 1954", "two-machine lines", refusal=_two_machines),
    _heuristic("cds", "Johnson's rule on sums of machines", "Campbell, Dudek, Smith 1970"),
    _heuristic("neh", "insertion, longest first", "Nawaz, Enscore, Ham 1983"),
    _heuristic("nm", "insertion, by time less least waiting", "Nagano, Moccellin 2002"),
    _heuristic("neh-gap", "NEH for makespan + w*idle_time", "Diniz, Ramos 2017"),
    _heuristic("pf", "blocking: profile fitting", "McCormick et al."),
    _heuristic("pw", "blocking: weighted profile fitting with look-ahead", _BLOCKING),
    *(
        _heuristic(f"{base}-neh", f"blocking: {base}, then insertion", _BLOCKING, parameters=_STARTS)
        for base in ("pf", "pw")
    ),
    *(
        _heuristic(
            f"{base}-neh-ls",
            f"blocking: {base}-neh, then local search",
            f"{_BLOCKING}; Yamashita 2014",
            parameters=_STARTS,
        )
        for base in ("pf", "pw")
    ),
    _heuristic("raj1", "no-wait flow time: weighted order, half insertion", "Rajendran, Chaudhuri 1990"),
    _heuristic("raj2", "no-wait flow time: shortest first, half insertion", "Rajendran, Chaudhuri 1990"),
    _heuristic("bertolissi", "no-wait flow time: pair scores, half insertion", "Bertolissi 2000"),
    _heuristic("raj2-mod1", "no-wait flow time: raj2 with full insertion", _NO_WAIT),
    _heuristic("raj2-mod2", "no-wait flow time: raj2-mod1, then best swap", _NO_WAIT),
    _heuristic("raj2-mod3", "no-wait flow time: raj2-mod1, then best move", _NO_WAIT),
    _heuristic(
        "ph1p",
        "no-wait flow time: repeated insertion, best swap",
        "Aldowaisan, Allahverdi 2004",
        parameters={"passes": Parameter(10, least=1)},
    ),
    _heuristic(
        "ph1p-mod",
        "no-wait flow time: repeated insertion, best move",
        _NO_WAIT,
        parameters={"passes": Parameter(10, least=1)},
    ),
    _heuristic("c-sn", "no-wait flow time: pair chain, insertion and best move", _NO_WAIT),
    _heuristic("c1-sn", "no-wait flow time: append, then best move or swap", _NO_WAIT),
    _heuristic("c2-sn", "no-wait flow time: append, then best move and swap", _NO_WAIT),
    *(_heuristic(name, f"releases and setups: order by {key}", _RELEASE) for name, key in _RULES.items()),
    *(
        _heuristic(f"h{h}", f"releases and setups: r{rule}, then insertion", _RELEASE)
        for h, rule in ((1, 2), (2, 5), (3, 6))
    ),
    _heuristic("h4", "releases and setups: cds with both", _RELEASE),
    Method(
        "enumerate",
        "heuristic",
        "the optimum over all orders",
        "",
        partial(_call, "heuristic", "enumerate_orders"),
        f"lines of up to {MAX_ENUMERATED_JOBS} jobs",
        _small_lines,
    ),
    *(
        _heuristic(
            f"ils{number}",
            f"iterated local search: {search}, {kick}",
            _PLANT,
            _FREE,
            refusal=_free_orders,
            parameters=_ROUNDS,
        )
        for number, (search, kick) in enumerate(
            ((s, k) for s in ("longest job", "all moves") for k in ("list exchange", "ejection chain")), 1
        )
    ),
]
METHODS = {method.name: method for method in _ENTRIES}
REGISTERED: dict[str, tuple[Callable[..., Sequence[int]], str, str]] = {}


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
    arguments = inspect.signature(function).parameters.items()
    parameters = {
        key: Parameter(argument.default) for key, argument in arguments if argument.default is not argument.empty
    }
    run = partial(_call, "heuristic", "line_heuristic", name=name, function=function)
    REGISTERED[name] = function, summary, credit
    METHODS[name] = Method(name, "heuristic", summary, credit, run, "lines", _lines, parameters)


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
