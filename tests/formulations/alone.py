"""A formulation by itself. `solve` looks for a plant's conflicts first, which would hide what the model proves."""

from functools import partial

from milp_shop.modelling.exact import formulation
from milp_shop.running.method import Request
from milp_shop.running.opening import open_board, run_to_end
from milp_shop.running.results import result_of


def solve_alone(shop, objective, name, **options):
    """Cold, unless the options say otherwise."""
    board, known = open_board(shop, objective, time_limit=600)
    run_to_end(Request(shop, board, known, **{"warm_start": False, **options}), partial(formulation, name=name))
    return result_of(shop, board, name)
