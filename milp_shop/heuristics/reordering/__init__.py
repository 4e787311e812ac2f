"""A search that starts from a plan and counts the operations that it reorders, for schedule stability.

old_plan        where the operations were, and the count of those that have left their place
counting        that count for an order of the decoder
shifting        the order in which the decoder repeats a plan
whole_loads     timing that order where the decoder would split a load
sequence_kernel annealing on the machine sequences, where work only flows forward
order_kernel    annealing on the decoder's order, under any rule
walks           one interface to those two
front           the best plan for each number of moves
search          the phases, each at another price of a move
"""
