"""When an operation begins and ends each of a job's equal parts."""

from itertools import accumulate

from milp_shop.problem.checking.comparing import before


class Progress:
    """An operation that works in these `pieces` of time. Its parts are numbered from 1 to `count`."""

    def __init__(self, pieces: list[tuple[float, float]], count: int) -> None:
        self._pieces, self._count = pieces, count
        self._done = list(accumulate(end - begin for begin, end in pieces))
        """The work that is done by the end of each piece."""

    def end_of(self, part: int) -> float:
        work = self._done[-1] * part / self._count
        return next(end - done + work for (_, end), done in zip(self._pieces, self._done) if not before(done, work))

    def begin_of(self, part: int) -> float:
        """A part that follows one which ends as the machine closes begins when it opens again."""
        work = self._done[-1] * (part - 1) / self._count
        begins = (end - done + work for (_, end), done in zip(self._pieces, self._done) if before(work, done))
        return next(begins, self._pieces[-1][1])

    def turning_parts(self) -> set[int]:
        """The first, the last, and those around each pause. Between these, parts follow each other evenly."""
        at_pauses = [int(self._count * done / self._done[-1]) for done in self._done[:-1]]
        around = {part + offset for part in at_pauses for offset in (-1, 0, 1, 2, 3)}
        return {1, 2, self._count - 1, self._count} | {part for part in around if 1 <= part <= self._count}
