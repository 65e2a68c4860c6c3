"""Costly results that are kept with the object that they are about."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

_Function = TypeVar("_Function", bound=Callable[..., Any])
_MOST_KEPT = 16  # for one object, so that a loop over seeds does not fill the memory


def kept_with_first(function: _Function) -> _Function:
    """Like `functools.cache`, but a result goes when the first argument does. It must not refer to that argument."""
    by_owner: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()

    @wraps(function)
    def cached(owner: Any, *others: Hashable) -> Any:
        kept = by_owner.setdefault(owner, {})
        if others not in kept:
            if len(kept) >= _MOST_KEPT:
                kept.clear()
            kept[others] = function(owner, *others)
        return kept[others]

    return cast(_Function, cached)
