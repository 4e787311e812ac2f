"""The formulations by name. The table of methods, the help texts and the refusals all come from here."""

from __future__ import annotations

from collections import ChainMap
from typing import TYPE_CHECKING

from milp_shop.formulations.arc_time.spec import ARC_TIME
from milp_shop.formulations.manne.spec import MANNE
from milp_shop.formulations.miller.spec import MILLER
from milp_shop.formulations.plain.specs import LINE_MODELS
from milp_shop.formulations.sousa_wolsey.spec import SOUSA_WOLSEY
from milp_shop.formulations.spec import FormulationSpec
from milp_shop.formulations.wagner.spec import WAGNER
from milp_shop.problem.errors import InputError, UnsupportedError, suggest
from milp_shop.problem.features import FULL_PLANT

if TYPE_CHECKING:
    from milp_shop.problem.data import ProblemData
    from milp_shop.problem.objective import Objective

FORMULATIONS = {spec.name: spec for spec in (MANNE, MILLER, WAGNER, SOUSA_WOLSEY, ARC_TIME)}
"""Those that are composed of our families of rows."""
REGISTERED_FORMULATIONS: dict[str, FormulationSpec] = {}
ALL_FORMULATIONS = ChainMap(REGISTERED_FORMULATIONS, {spec.name: spec for spec in LINE_MODELS}, FORMULATIONS)
"""Listed from the last mapping to the first."""


def find_formulation(name: str) -> FormulationSpec:
    if not isinstance(name, str) or name not in ALL_FORMULATIONS:
        raise InputError(
            f"unknown formulation {name!r} (one of your own needs register_formulation first, or --plugin); "
            f"{suggest(name, ALL_FORMULATIONS)}"
        )
    return ALL_FORMULATIONS[name]


def with_bases(name: str) -> list[FormulationSpec]:
    """The formulation, the one of which it is a variant, and so on."""
    spec = find_formulation(name)
    return [spec, *with_bases(spec.variant.base)] if spec.variant else [spec]


def refusal(name: str, data: ProblemData, objective: Objective) -> str | None:
    """Why the formulation cannot model this problem, and what can. None if it can."""
    asked = find_formulation(name)
    reason = asked.why_not(data, objective)
    if reason is None:
        return None
    if asked.is_users and asked.builder:
        return f"{reason}; if it does, say so to register_formulation, in supports or measures"
    able = [spec.name for spec in FORMULATIONS.values() if spec.why_not(data, objective) is None]
    if objective.features(data) <= FULL_PLANT:
        able += ["cp", "search"]
    return f"{reason}; use {one_of(able)}" if able else reason


def require_support(name: str, data: ProblemData, objective: Objective) -> None:
    if reason := refusal(name, data, objective):
        raise UnsupportedError(f"{name} cannot take this problem: {reason}")


def one_of(names: list[str]) -> str:
    """Such as `a, b or c`."""
    *others, last = names
    return f"{', '.join(others)} or {last}" if others else last
