"""A line as heuristics see it: its data, and the cost of whole or partial job orders."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from milp_shop.heuristics.lines import insertion_kernel, makespan_kernel
from milp_shop.heuristics.no_wait import tour_kernel
from milp_shop.problem.data import ProblemData
from milp_shop.problem.errors import InputError
from milp_shop.problem.objective import Objective
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.lanes import LANES

Order = Sequence[int] | Array


class Line:
    """A permutation flow shop as every line heuristic is given it; see `milp_shop.register_method`.

    Jobs are the indices 0 to n - 1, and an order is a sequence of some of them. The arrays are read-only and hold whole
    numbers, in a unit of the toolkit's choosing. Costs rank orders exactly as the objective does.

    Attributes:
        n: The number of jobs.
        m: The number of machines.
        processing: Times by [job, machine].
        setup: Likewise.
        release: By job.
        due: By job.
        weight: By job.
        rng: A NumPy generator, seeded by the solve.

    Example:
        >>> def either_way(line):
        ...     return min([range(line.n), range(line.n)[::-1]], key=line.cost)
        >>> ms.register_method("either-way", either_way)
        >>> ms.solve(ms.Instance.from_matrix([[3, 2], [1, 4]]), method="either-way").sequence
        ['J2', 'J1']
    """

    def __init__(
        self, data: ProblemData, objective: Objective, seed: int = 0, checkpoint: Callable[[], None] = lambda: None
    ) -> None:
        self._data = data
        self._objective = objective
        self._checkpoint = checkpoint
        self.n, self.m = data.processing.shape
        views = [array.view() for array in (data.processing, data.setup, data.release, data.due, data.weight)]
        for view in views:
            view.flags.writeable = False
        self.processing, self.setup, self.release, self.due, self.weight = views
        self.rng = np.random.default_rng(seed)
        self._buffer = np.zeros(self.n, np.int64)

    @cached_property
    def _tour(self) -> tour_kernel.Tour | None:
        fits = tour_kernel.Tour.fits(self._data, self._objective)
        return tour_kernel.Tour.of(self._data, self._objective, self._end_delays) if fits else None

    @cached_property
    def _end_delays(self) -> Array:
        return tour_kernel.end_delays(self._data)

    @cached_property
    def _sweep(self) -> makespan_kernel.TaillardAcceleration | None:
        fits = self._objective.is_makespan and makespan_kernel.TaillardAcceleration.fits(self._data)
        return makespan_kernel.TaillardAcceleration.of(self._data) if fits else None

    @cached_property
    def _evaluator(self) -> insertion_kernel.InsertionEvaluator:
        return insertion_kernel.InsertionEvaluator.of(self._data, self._objective.coefficients)

    def _load(self, order: Order, room: int = 0) -> int:
        """Copy an order to where kernels read it. They check no index, so this does."""
        self._checkpoint()
        length = len(order)
        if length + room > self.n:
            raise InputError(f"an order can hold at most the line's {self.n} jobs")
        self._buffer[:length] = order
        if length and self._buffer[:length].view(np.uint64).max() >= self.n:
            raise InputError(f"job indices run from 0 to {self.n - 1}")
        return length

    def cost(self, order: Order) -> int:
        """The cost of some jobs, as if there were no others.

        Args:
            order: Their indices, in order.

        Returns:
            A whole number that is lower for a better order.
        """
        if not len(order):
            return 0
        return self.best_position(order[:-1], order[-1], earliest=len(order) - 1)[1]

    def best_position(self, order: Order, job: int, *, tie: str = "first", earliest: int = 0) -> tuple[int, int]:
        """Where in an order a further job costs least.

        Args:
            order: The jobs that are placed.
            job: The one to insert.
            tie: "first" or "last": which of equally good positions wins.
            earliest: The first index to try.

        Returns:
            The index, and the cost with the job there.

        Raises:
            InputError: The job or the index is out of range, or `tie` is another word.
        """
        length = self._load(order, 1)
        job = int(job)
        if tie not in ("first", "last") or not 0 <= job < self.n or not 0 <= earliest <= length:
            raise InputError(
                f"cannot insert job {job} from index {earliest} with tie={tie!r}; tie is 'first' or 'last'"
            )
        last_tie = length if tie == "last" else -1
        if self._tour is not None:
            cost, position = tour_kernel.best_insertion(self._tour, self._buffer, length, job, earliest, last_tie)
        elif self._sweep is not None and earliest == 0:
            rule = makespan_kernel.LAST if tie == "last" else makespan_kernel.FIRST
            makespan_kernel.scan(self._sweep, self._buffer, length, job // LANES, False, rule)
            cost, position = self._sweep.best_for(job)
        else:
            cost, position = insertion_kernel.best_insertion(
                self._evaluator, self._buffer, length, job, earliest, length, last_tie
            )
        return position, cost
