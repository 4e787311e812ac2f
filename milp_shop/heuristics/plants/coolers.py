"""The last phase of a plant's search, which cools a plan at its true cost."""

from milp_shop.heuristics.plants.context import AnnealingContext
from milp_shop.heuristics.plants.order_annealing import OrderCooler
from milp_shop.heuristics.plants.sequence_annealing import SequenceCooler

Cooler = OrderCooler | SequenceCooler


def cooler_for(search: AnnealingContext) -> Cooler:
    return SequenceCooler(search) if search.traits.flows_forward else OrderCooler(search)
