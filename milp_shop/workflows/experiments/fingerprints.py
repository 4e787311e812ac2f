"""Digests of a user's code, so that editing it counts as a changed setting and no stored run is reused."""

import dis
import hashlib
import inspect
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from milp_shop.formulations.spec import FormulationSpec
from milp_shop.problem.errors import is_users_file

_MOVED_CLASS = ".heuristics.toolkit.line.Line", ".heuristics.line.Line"
"""Its path within the package, and the one that stored keys hold."""


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=repr).encode()).hexdigest()


def method_fingerprint(function: object) -> str:
    """Its code and the values that it names. Stored runs are keyed by this, so it cannot change."""
    if not inspect.isfunction(function):
        return repr(function)
    outside = inspect.getclosurevars(function)
    values = {**outside.globals, **outside.nonlocals}
    known = {
        name: _of_code(v.__code__) if inspect.isfunction(v) else v
        for name, v in values.items()
        if not inspect.ismodule(v)
    }
    texts = {name: repr(value).replace(*_MOVED_CLASS) for name, value in known.items()}
    return digest([_of_code(function.__code__), texts])


def formulation_fingerprint(spec: FormulationSpec) -> str:
    """What it declares, and all of the user's code and values that it reaches, through Pyomo's rules too."""
    declared = [spec.measures, sorted(feature.name for feature in spec.supports.features)]
    made_of = (spec.variant.base, spec.variant.textbook, spec.variant.edit) if spec.variant else spec.builder
    return digest([declared, _described(made_of, [])])


def _of_code(code: CodeType) -> list[object]:
    constants = [
        _of_code(c) if inspect.iscode(c) else sorted(map(repr, c)) if isinstance(c, frozenset) else c
        for c in code.co_consts
    ]
    return [code.co_code.hex(), code.co_names, constants]


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from _with_nested(constant)


def _imported_by(function: FunctionType) -> Iterator[ModuleType]:
    """The user's modules that its body imports. They are loaded now, so that it makes no odds whether it has run."""
    for code in _with_nested(function.__code__):
        for instruction in dis.get_instructions(code):
            if instruction.opname == "IMPORT_NAME":
                with suppress(Exception):  # The run will report it.
                    module = import_module(instruction.argval)
                    if _is_users(module):
                        yield module


def _described(value: Any, within: list[Any], names: tuple[str, ...] = ()) -> object:
    """`within` are the values that have led here, and `names` those that the function which did so mentions."""
    if any(value is outer for outer in within):
        return "itself"
    inner = partial(_described, within=[*within, value], names=names)
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, dict):
        return [[inner(key), inner(item)] for key, item in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(digest(inner(item)) for item in value)
    if isinstance(value, np.ndarray):
        return value.tolist()
    if (held := _held_by(value)) is not None:
        return inner(held)
    if not _is_users(value):
        return getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", repr(value))
    if inspect.isfunction(value):
        names = tuple(dict.fromkeys(name for code in _with_nested(value.__code__) for name in code.co_names))
        named = {name: value.__globals__[name] for name in names if name in value.__globals__}
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        reached = named, enclosed, value.__defaults__, value.__kwdefaults__, *_imported_by(value)
        return [_of_code(value.__code__), _described(reached, [*within, value], names)]
    members = getattr(value, "__dict__", {})
    if inspect.ismodule(value):
        return inner({name: members[name] for name in names if name in members})
    if inspect.isclass(value):
        own = {name: member for name, member in members.items() if inspect.isfunction(member) or name[:2] != "__"}
        return inner((value.__bases__, {name: getattr(member, "__func__", member) for name, member in own.items()}))
    slots = inspect.getmembers(type(value), inspect.ismemberdescriptor)
    return inner((type(value), members | {name: getattr(value, name, None) for name, _ in slots}))


def _held_by(value: Any) -> object:
    """The code or data inside a library's wrapper, whose text shows little of it; None for anything else."""
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return value.fget
    if isinstance(value, cached_property):
        return value.func
    if isinstance(value, SimpleNamespace):
        return vars(value)
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv()
    if callable(value) and not _is_users(value):  # Such as a function under functools.cache
        return getattr(value, "__wrapped__", None)
    return None


def _is_users(value: Any) -> bool:
    owner = value if inspect.isfunction(value) or inspect.isclass(value) or inspect.ismodule(value) else type(value)
    module = inspect.getmodule(owner)
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return file is not None and is_users_file(file)
