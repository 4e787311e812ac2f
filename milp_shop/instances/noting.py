"""Adding to the account of how a file was read."""

from collections.abc import Iterable

from milp_shop.problem.instance import Instance


def with_notes(shop: Instance, notes: Iterable[str]) -> Instance:
    """For a shop that a reader has just made, and nobody else holds. `replace` would validate every job again."""
    object.__setattr__(shop, "notes", tuple(notes))
    return shop
