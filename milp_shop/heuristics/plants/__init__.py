"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983) for plants, and for objectives that the earliest timing
does not settle. `annealing` makes plans from scratch and cools them, in the turns that `race` hands out. Each phase
anneals another picture of the schedule:

    surrogate       a job order, with each stage as one machine
    stages/         a few jobs of one stage, with the rest as marginal delay costs
    sequence_*      the machine sequences, at their true cost, mostly by `reinsertion` of whole jobs
    order_*         the order in which the decoder places operations, under any rule

`decoder`, with its parts in decoding/, times any order; `dispatching` makes one from a job order where whole jobs in
turn would not do; and `deadlines` looks for a first schedule that meets tight ones.
"""
