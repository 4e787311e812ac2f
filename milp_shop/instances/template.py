"""An invented plant that uses every column and sheet, as a workbook to start from. Times are in hours."""

from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job, Stage

_MACHINES = ("R1", "R2", "X1", "X2")
# name, family, time on each machine (None: cannot run there), release, due, weight
_ORDERS = (
    ("A-101", "clear", (6, 7.5, 4, 5), 0, 16, 1),
    ("A-102", "clear", (8, 9, 5.5, 6), 0, 40, 1),
    ("A-103", "clear", (5, 6, 3, 3.5), 8, 48, 1),
    ("B-201", "white", (7, 7, 6, 7), 0, 24, 2),
    ("B-202", "white", (9.5, None, 7, 8), 0, 32, 1),
    ("B-203", "white", (4, 5, 4.5, 5), 12, 36, 1),
    ("C-301", "black", (None, 8, 6, 5), 0, 20, 3),
    ("C-302", "black", (None, 6.5, None, 7), 0, 44, 1),
    ("C-303", "black", (7, 6, None, 4.5), 16, 56, 1),
    ("C-304", "black", (5.5, 5, 5, 4), 0, 30, 1),
)
# Going from dark to light needs the longest wash.
_WASH = {
    "clear": {"clear": 0.5, "white": 1, "black": 1},
    "white": {"clear": 3, "white": 0.5, "black": 1.5},
    "black": {"clear": 5, "white": 4, "black": 0.5},
}


def chemical_plant() -> Instance:
    jobs = [
        Job(
            name,
            processing={machine: time for machine, time in zip(_MACHINES, times) if time is not None},
            setup={"R1": 0.5},
            release=release,
            due=due,
            weight=weight,
            family=family,
        )
        for name, family, times, release, due, weight in _ORDERS
    ]
    reactor = [[0 if a is b else _WASH[str(a.family)][str(b.family)] for b in jobs] for a in jobs]
    mixer = [[time / 2 for time in row] for row in reactor]
    stages = [Stage("Reaction", _MACHINES[:2]), Stage("Mixing", _MACHINES[2:])]
    return Instance(stages, jobs, dict(zip(_MACHINES, (reactor, reactor, mixer, mixer))), name="chemical plant")
