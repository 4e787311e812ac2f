"""Writing files safely: checked before the work, and replaced in one step after it."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from milp_shop.problem.errors import InputError

FilePath = str | os.PathLike[str]


def output_suffix(path: FilePath, allowed: Sequence[str], what: str) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        raise InputError(
            f"{path}: cannot write {what} as {suffix or 'a file without extension'}; use {', '.join(allowed)}"
        )
    return suffix


def require_writable(path: FilePath, inputs: Sequence[FilePath] = ()) -> None:
    if any(os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source) for source in inputs):
        raise InputError(f"{path} is an input of this command and is not overwritten; choose another name")
    _new_neighbour(path).unlink()


def _new_neighbour(path: FilePath) -> Path:
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".milp-shop-{secrets.token_hex(4)}{Path(path).suffix.lower()}")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: the file is read-only")
        temporary.touch(exist_ok=False)
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its folder does not exist or takes no files") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return temporary


@contextmanager
def atomic_write(path: FilePath) -> Iterator[Path]:
    """A temporary file that takes the place of `path` only if the block succeeds."""
    temporary, target = _new_neighbour(path), os.path.realpath(path)
    try:
        yield temporary
        if os.path.exists(target):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        temporary.unlink(missing_ok=True)
