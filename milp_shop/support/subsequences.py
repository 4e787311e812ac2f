"""Longest increasing subsequences. Of two orders of distinct items, that is their longest common subsequence."""

from bisect import bisect_left
from collections.abc import Sequence


def longest_common(old: Sequence[int], new: Sequence[int], preferred: Sequence[bool] | None = None) -> list[int]:
    """Of two orders that may have ties, given as each item's rank in either: the positions of the most items of which
    any two are tied in both orders, or else come the same way round in both."""
    ranks = old
    if len({*old}) == len({*new}) == len(old):
        positions = sorted(range(len(old)), key=new.__getitem__)
    else:  # Two items can then follow each other only if they are tied in both orders or in neither.
        positions = sorted(range(len(old)), key=lambda q: (new[q], -old[q]))
        by_old = sorted(positions, key=lambda q: (old[q], -new[q]))
        ranks = sorted(range(len(old)), key=by_old.__getitem__)
    kept = longest_increasing([ranks[q] for q in positions], preferred and [preferred[q] for q in positions])
    return [positions[q] for q in kept]


def longest_increasing(values: Sequence[int], preferred: Sequence[bool] | None = None) -> list[int]:
    """The positions of one, by patience sorting. Of several, it is one with the most `preferred` positions."""
    if sorted(values) == list(values):
        return list(range(len(values)))
    tails: list[int] = []
    piles: list[list[int]] = []
    merit: list[int] = []
    previous: list[int | None] = []
    for position, value in enumerate(values):
        length = bisect_left(tails, value)
        ahead = None
        for other in reversed(piles[length - 1]) if length else ():  # A pile's values fall, so the lower come last.
            if values[other] >= value:
                break
            if ahead is None or merit[other] > merit[ahead]:
                ahead = other
        previous.append(ahead)
        merit.append((0 if ahead is None else merit[ahead]) + bool(preferred and preferred[position]))
        if length == len(tails):
            tails.append(value)
            piles.append([])
        tails[length] = value
        piles[length].append(position)
    found = []
    last = max(piles[-1], key=merit.__getitem__) if piles else None
    while last is not None:
        found.append(last)
        last = previous[last]
    return found[::-1]
