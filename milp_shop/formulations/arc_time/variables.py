"""The arc-time model's variables. Whole starts and arcs make them whole, so they need not be binary."""

from itertools import pairwise, product

from milp_shop.formulations.family import Expression
from milp_shop.formulations.group import Group, Size, Variable, WarmStart, put
from milp_shop.formulations.miller.variables import DUMMY
from milp_shop.formulations.sousa_wolsey.variables import StartTicks

_SHARE = 0, 1


class TimedArcs(Group):
    """X[i,j,l,t] = 1 if l starts on machine i at tick t, directly after j (`follows_at`), for t in `window[i, j, l]`.

    I[i,j,t] = 1 if j has ended by tick t, and the machine is not yet being prepared for another job (`rests`).
    """

    def __init__(self, starts: StartTicks) -> None:
        super().__init__(starts.model, starts.data)
        d = self.data
        self.ends = {(i, j): range(t.start + d.p[j, i], t.stop + d.p[j, i]) for (i, j), t in starts.window.items()}
        self.window = {(i, DUMMY, l): ticks for (i, l), ticks in starts.window.items()}
        for i in d.machines:
            for j, l in d.pairs(i):
                ticks, prepared = starts.window[i, l], self.ends[i, j].start + d.gap(i, j, l)
                is_possible = self.ends[i, j] and d.may_follow(i, j, l)
                self.window[i, j, l] = range(max(ticks.start, prepared), ticks.stop) if is_possible else range(0)

    def between(self, i: str, j: str, l: str, first: int, stop: int) -> list[Variable]:
        """The arcs on which l starts from `first` up to but not including `stop`."""
        begin = self.window[i, j, l].start
        return self._columns[i, j, l][max(0, first - begin) : max(0, stop - begin)]

    def rests(self, i: str, j: str, t: int) -> Expression:
        return self.model.rests[i, j, t] if t in self.ends[i, j] else 0

    def size(self) -> Size:
        arcs, nodes = (sum(map(len, windows.values())) for windows in (self.window, self.ends))
        return Size(variables=arcs + nodes, rows=2 * nodes, nonzeros=3 * arcs + 4 * nodes)

    def declare(self) -> None:
        self.declare_continuous("follows_at", {(*arc, t): _SHARE for arc, ticks in self.window.items() for t in ticks})
        self.declare_continuous("rests", {(i, j, t): _SHARE for (i, j), ticks in self.ends.items() for t in ticks})
        timed = dict(self.model.follows_at.items())  # Quicker to index than the component.
        self._columns = {arc: [timed[(*arc, t)] for t in ticks] for arc, ticks in self.window.items()}

    def set_values(self, schedule: WarmStart) -> None:
        d = self.data
        for i, jobs in schedule.jobs_on.items():
            k = d.stage_of[i]
            for j, l in pairwise([DUMMY, *jobs]):
                start = int(schedule.start(l, k))
                for arc in self.between(i, j, l, start, start + 1):
                    put(arc, 1)
            taken = {j: schedule.start(l, k) - d.gap(i, j, l) for j, l in pairwise(jobs)}
            for j in jobs:
                ticks, end = self.ends[i, j], schedule.end(j, k)
                for t in ticks:
                    # The last tick stands for all later ones.
                    if end <= t and (j not in taken or t < min(taken[j], ticks[-1])):
                        put(self.model.rests[i, j, t], 1)


class Queues(Group):
    """Q[j,k,t] = 1 if, at tick t, j has arrived at stage k and not yet started there (`queues`)."""

    def __init__(self, starts: StartTicks) -> None:
        super().__init__(starts.model, starts.data)
        d = self.data
        self.window = {}
        for j, k in product(d.jobs, d.stages[1:]):
            windows = [starts.window[i, j] for i in d.options[j, k]]
            self.window[j, k] = range(min(ticks.start for ticks in windows), max(ticks.stop for ticks in windows))

    def at(self, j: str, k: str, t: int) -> Expression:
        return self.model.queues[j, k, t] if t in self.window[j, k] else 0

    def size(self) -> Size:
        count = sum(map(len, self.window.values()))
        return Size(variables=count, rows=count, nonzeros=6 * count)

    def declare(self) -> None:
        self.declare_continuous("queues", {(j, k, t): _SHARE for (j, k), ticks in self.window.items() for t in ticks})

    def set_values(self, schedule: WarmStart) -> None:
        d = self.data
        for j, (k, after) in product(d.jobs, d.next_stage.items()):
            arrival, start = schedule.end(j, k) + d.rule[k].least_wait, schedule.start(j, after)
            for t in self.window[j, after]:
                if arrival <= t < start:
                    put(self.model.queues[j, after, t], 1)
