"""Public parts for assembling a line heuristic of your own; see `milp_shop.register_method`."""

from inspect import cleandoc

from milp_shop.heuristics.toolkit.line import Line
from milp_shop.heuristics.toolkit.parts import (
    best_move,
    best_of,
    best_swap,
    insert,
    insertion,
    order_by,
    referenced_local_search,
)

__all__ = ["Line", "best_move", "best_of", "best_swap", "insert", "insertion", "order_by", "referenced_local_search"]


def _document(part: object, sections: str) -> None:
    """A docstring in a part's body is in the key of every stored run that calls it, so the reference is added here."""
    part.__doc__ = f"{cleandoc(part.__doc__ or '')}\n\n{cleandoc(sections)}"


_document(
    order_by,
    """
    Args:
        *keys: Arrays with a value for each job.

    Returns:
        The jobs' indices, in order.

    Example:
        >>> parts.order_by([5, 3, 5], [2, 9, 1]).tolist()
        [1, 2, 0]
    """,
)
_document(
    insert,
    """
    Args:
        line: The `Line` that your heuristic was given.
        order: The jobs that are placed.
        job: The one to insert.
        tie: "first" or "last": which of equally good positions wins.
        earliest: The first index to try.

    Returns:
        A new order, longer by that job.

    Raises:
        InputError: The job or the index is out of range, or `tie` is another word.

    Example:
        >>> ms.register_method("mine", lambda line: parts.insert(line, [1, 0], 2))
        >>> ms.solve(ms.Instance.from_matrix([[4, 1], [2, 3], [1, 4]]), method="mine").sequence
        ['J3', 'J2', 'J1']
    """,
)
_document(
    insertion,
    """
    Args:
        line: The `Line` that your heuristic was given.
        jobs: The jobs to insert, in turn.
        tie: "first" or "last": which of equally good positions wins.
        start: The jobs that are placed already.

    Returns:
        A new order of the jobs of both.

    Raises:
        InputError: A job is out of range, or `tie` is another word.

    Example:
        >>> ms.register_method("mine", lambda line: parts.insertion(line, range(line.n)))
        >>> ms.solve(ms.Instance.from_matrix([[4, 1], [2, 3], [1, 4]]), method="mine").sequence
        ['J3', 'J2', 'J1']
    """,
)
_document(
    best_move,
    """
    Args:
        line: The `Line` that your heuristic was given.
        order: The order to improve.

    Returns:
        That order, or else the given one.

    Example:
        >>> ms.register_method("mine", lambda line: parts.best_move(line, [0, 2, 1]))
        >>> ms.solve(ms.Instance.from_matrix([[4, 1], [2, 3], [1, 4]]), method="mine").sequence
        ['J3', 'J2', 'J1']
    """,
)
_document(
    best_swap,
    """
    Args:
        line: The `Line` that your heuristic was given.
        order: The order to improve.

    Returns:
        That order, or else the given one.

    Example:
        >>> ms.register_method("mine", lambda line: parts.best_swap(line, [0, 1, 2]))
        >>> ms.solve(ms.Instance.from_matrix([[4, 1], [2, 3], [1, 4]]), method="mine").sequence
        ['J3', 'J2', 'J1']
    """,
)
_document(
    referenced_local_search,
    """
    Args:
        line: The `Line` that your heuristic was given.
        order: The order to improve.

    Returns:
        An order that no move of one job improves.

    Example:
        >>> ms.register_method("mine", lambda line: parts.referenced_local_search(line, [0, 1, 2]))
        >>> ms.solve(ms.Instance.from_matrix([[4, 1], [2, 3], [1, 4]]), method="mine").sequence
        ['J3', 'J2', 'J1']
    """,
)
_document(
    best_of,
    """
    Args:
        line: The `Line` that your heuristic was given.
        orders: One order or more.

    Returns:
        That order, as an array.

    Example:
        >>> ms.register_method("mine", lambda line: parts.best_of(line, [[0, 1, 2], [2, 1, 0]]))
        >>> ms.solve(ms.Instance.from_matrix([[4, 1], [2, 3], [1, 4]]), method="mine").sequence
        ['J3', 'J2', 'J1']
    """,
)
