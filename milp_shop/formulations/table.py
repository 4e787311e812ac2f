"""The formulations by name. coverage.py says which shops each takes."""

from collections.abc import Callable

from milp_shop.formulations.data import Data
from milp_shop.formulations.formulation import Formulation
from milp_shop.formulations.group import Model
from milp_shop.formulations.manne.compose import compose_manne
from milp_shop.formulations.miller.compose import compose_miller
from milp_shop.formulations.shared.compose import add_objective, add_symmetry
from milp_shop.formulations.sousa_wolsey.compose import compose_sousa_wolsey
from milp_shop.formulations.wagner.compose import compose_wagner

COMPOSERS: dict[str, Callable[[Formulation], None]] = {
    "manne": compose_manne,
    "miller": compose_miller,
    "wagner": compose_wagner,
    "sousa-wolsey": compose_sousa_wolsey,
}


def compose(name: str, model: Model, data: Data) -> Formulation:
    """The formulation's own variables and rows, then those that all formulations get."""
    formulation = Formulation(model, data)
    COMPOSERS[name](formulation)
    add_objective(formulation)
    add_symmetry(formulation)
    return formulation
