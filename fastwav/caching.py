"""Caching what is costly to get, and what several threads ask for at the same moment."""

import threading
from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

Function = TypeVar("Function", bound=Callable[..., Any])


def shared_cache(maxsize: int) -> Callable[[Function], Function]:
    """An `lru_cache` whose callers wait for a result that is being made, and do not make it too."""

    def decorate(function: Function) -> Function:
        cached, registry = lru_cache(maxsize)(function), threading.Lock()
        making: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()

        @wraps(function)
        def call(*arguments: Hashable) -> Any:
            with registry:
                mutex = making.setdefault(arguments, threading.RLock())
            with mutex:
                return cached(*arguments)

        return cast(Function, call)

    return decorate
