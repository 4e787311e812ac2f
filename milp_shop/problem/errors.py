"""The errors and warnings that users are meant to see."""

import os
import sysconfig
import traceback
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any

_PACKAGE = os.path.dirname(os.path.dirname(__file__))
_LIBRARIES = (_PACKAGE, *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")))


class InputError(ValueError):
    """Bad data or a bad request. The message names the cause.

    Example:
        >>> try:
        ...     ms.Job("atlas", {"Press": -1})
        ... except ms.InputError as error:
        ...     print(error)
        job 'atlas': processing time ...
    """


class UnsupportedError(InputError):
    """The method cannot take this shop or objective, or its model would be too big.

    Example:
        >>> try:
        ...     ms.solve(ms.read("ta001"), method="johnson")
        ... except ms.UnsupportedError as error:
        ...     print(error)
        johnson cannot take this problem: ...
    """


class ShopWarning(UserWarning):
    """Something was assumed or dropped, and the user should know.

    Example:
        >>> import warnings
        >>> shop = ms.Instance.from_matrix([[3, 2], [1, 4]], flow="blocking")
        >>> with warnings.catch_warnings(record=True, action="always", category=ms.ShopWarning) as caught:
        ...     ms.write(shop, "shop.txt")
        >>> print(caught[0].message)
        shop.txt...flow...
    """


def call_users_code(what: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Whatever the function raises becomes an InputError that says where, with the original as its cause."""
    try:
        return function(*arguments)
    except UnsupportedError:
        raise
    except Exception as error:
        message = " ".join(str(error).split())
        raised = f"{what} raised {type(error).__name__}{_users_line(error)}"
        raise InputError(f"{raised}: {message}" if message else raised) from error


def _users_line(error: Exception) -> str:
    """The last that ran. Code that a worker got by value may have lost its file's name."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users_file(frame.filename)]
    if not frames:
        return ""
    last = frames[-1]
    place = f"in {last.name}" if last.filename.startswith("<") else f"at {os.path.basename(last.filename)}"
    return f" {place}, line {last.lineno}"


def is_users_file(path: str) -> bool:
    """Neither a library's, nor ours, nor Python's own. Compiled extensions give their sources as relative paths."""
    is_library = any(path.startswith(os.path.join(folder, "")) for folder in _LIBRARIES)
    return not (is_library or path.startswith("<frozen") or path.endswith((".pyx", ".pxi")))


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    choices = {name.casefold(): name for name in known}
    near = get_close_matches(str(word).casefold()[:100], choices, n=1)
    if near:
        return f"did you mean {choices[near[0]]!r}?"
    names = list(choices.values())
    return f"choose from {', '.join(names[:15])}{', ...' if len(names) > 15 else ''}"
