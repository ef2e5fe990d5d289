"""Silencing warnings in one thread. `warnings.catch_warnings` swaps the filters of the whole process."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_here = threading.local()
_lock = threading.Lock()
_inside: list[int] = []  # a thread for each block that is open


class _MatchedByThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return issubclass(category, getattr(_here, "categories", ()))


class _Silenced(Warning, metaclass=_MatchedByThread):
    """As a filter's category, it matches whatever the warning's own thread has silenced."""


@contextmanager
def silenced(category: type[Warning] = Warning) -> Iterator[None]:
    before = getattr(_here, "categories", ())
    with _lock:
        _inside.append(threading.get_ident())
        warnings.simplefilter("ignore", _Silenced)
    _here.categories = (*before, category)
    try:
        yield
    finally:
        _here.categories = before
        with _lock:
            _inside.remove(threading.get_ident())
            if not _inside:
                warnings.filters[:] = [entry for entry in warnings.filters if entry[2] is not _Silenced]  # type: ignore[index]
