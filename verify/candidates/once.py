"""Doing a slow step once for a command, though the command may plan one candidate many times."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from typing import ParamSpec, TypeVar, cast

P = ParamSpec("P")
T = TypeVar("T")

_done: ContextVar[dict[Hashable, object] | None] = ContextVar("done", default=None)


@contextlib.contextmanager
def afresh() -> Iterator[None]:
    """Within it, nothing that was done before is remembered. What is done in it is forgotten at its end."""
    token = _done.set({})
    try:
        yield
    finally:
        _done.reset(token)


@contextlib.contextmanager
def one_command() -> Iterator[None]:
    """Within it, each step marked `once` gives what it gave the first time. One within another is a part of that."""
    with afresh() if _done.get() is None else contextlib.nullcontext():
        yield


def once(step: Callable[P, T]) -> Callable[P, T]:
    @functools.wraps(step)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        done, key = _done.get(), (step, args, tuple(kwargs.items()))
        if done is None:
            return step(*args, **kwargs)
        if key not in done:
            done[key] = step(*args, **kwargs)
        return cast(T, done[key])

    return wrapper
