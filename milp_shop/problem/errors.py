"""The errors and warnings that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad data or a bad request. The message names the cause."""


class UnsupportedError(InputError):
    """The method cannot take this shop or objective, or its model would be too big."""


class ShopWarning(UserWarning):
    """Something was assumed or dropped, and the user should know."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    choices = {name.casefold(): name for name in known}
    near = get_close_matches(str(word).casefold()[:100], choices, n=1)
    if near:
        return f"did you mean {choices[near[0]]!r}?"
    names = list(choices.values())
    return f"choose from {', '.join(names[:15])}{', ...' if len(names) > 15 else ''}"
