"""Costly values that are saved with results, and outlive their data."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

T = TypeVar("T")


def lasting(compute: Callable[[Any], T]) -> Callable[[Any], T]:
    """Work a property out once, and hold it in its object's `kept`."""

    @wraps(compute)
    def remembered(self: Any) -> T:
        if compute.__name__ not in self.kept:
            self.kept[compute.__name__] = compute(self)
        return self.kept[compute.__name__]

    return remembered
