"""The exception tree, and helpers that word its messages."""

import difflib
import warnings
from collections.abc import Iterable
from typing import Any


class CeedError(Exception):
    """Base of every error that ceed_grid raises on purpose."""

    partial: Any = None  # where a long run fails: the `Schedule` of the windows before


class InputError(CeedError, ValueError):
    """Bad input. The message names the file, row or element, and the cause."""


class CapacityError(InputError):
    """It is proved that the units cannot meet the demand together."""


class UnmetDemand(InputError):
    """No way was found to meet the demand. The message gives the likely cause, which is no proof."""


class CeedWarning(UserWarning):
    """Something was assumed or left out. Results repeat it in their `notes`."""


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, CeedWarning, stacklevel=3)


def listing(items: Iterable[object], most: int = 6) -> str:
    """Join items with commas, cutting a long list short."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def unknown(what: str, name: object, choices: Iterable[str], where: str = "") -> InputError:
    """The error for a name that is not among `choices`, with its near matches."""
    known = list(choices)
    near = difflib.get_close_matches(str(name), known, n=5, cutoff=0.6)
    hint = f"did you mean {listing(near)}?" if near else f"choose from {listing(known, 12) or 'nothing'}"
    return InputError(f"{where + ': ' if where else ''}unknown {what} '{name}'; {hint}")
