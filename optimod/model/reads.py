"""Finds what an output reads from `self`, without running it."""

import dis
from collections.abc import Iterator
from functools import cached_property, lru_cache
from inspect import getattr_static
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any


def attributes_read(function: Any, owner: type) -> set[str] | None:
    """The attributes of its first argument that `function` and the methods it calls can read.

    None means that it may read any, because `self` is passed on or read through `getattr`.
    """
    found: set[str] = set()
    pending = [function]
    while pending:
        current = pending.pop()
        if not isinstance(current, FunctionType) or not current.__code__.co_argcount:
            return None
        for name in _names(current.__code__, current.__code__.co_varnames[0]):
            if name is None:
                return None
            if name not in found:
                found.add(name)
                member = getattr_static(owner, name, None)
                if isinstance(member, FunctionType):
                    pending.append(member)
                elif isinstance(member, property | cached_property):
                    pending.append(member.fget if isinstance(member, property) else member.func)
    return found


@lru_cache(maxsize=1024)
def _names(code: CodeType, variable: str) -> tuple[str | None, ...]:
    return tuple(_scan(code, variable))


def _scan(code: CodeType, variable: str) -> Iterator[str | None]:
    if {"super", "locals", "vars", "eval"} & set(code.co_names):
        yield None
    in_cell = variable in code.co_cellvars + code.co_freevars
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for step, following in pairwise(steps):
        if not ("LOAD_DEREF" in step.opname if in_cell else "LOAD_FAST" in step.opname):
            continue
        # One instruction can load two variables; only the last is what the next one acts on.
        *earlier, last = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        if variable in earlier:
            yield None
        if last == variable:
            yield following.argval if following.opname in ("LOAD_ATTR", "LOAD_METHOD") else None
    for constant in code.co_consts:
        if isinstance(constant, CodeType) and variable in constant.co_freevars:
            yield from _scan(constant, variable)
