"""The errors and warnings that qrex reports to its user."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Any


class QrexError(Exception):
    """Bad input. The message says what was given, why it cannot work and what would."""


class UnknownOption(QrexError, TypeError):
    """A keyword that names no option. It is a `TypeError` too, as Python's own complaint would be."""


def check_names(given: Iterable[str], known: Collection[str], kind: str) -> None:
    """Refuses a name that is not `known`, and offers the nearest that is."""
    for name in given:
        if name not in known:
            nearest = get_close_matches(name.lower().replace("-", "_"), known, 1)
            advice = f"did you mean {nearest[0]!r}?" if nearest else f"they are {', '.join(known)}"
            raise UnknownOption(f"{name!r} is no {kind}; {advice}")


class BadSample(QrexError):
    """A capture cannot be read beyond some sample. Those before it have been read."""


class CheckFailed(QrexError):
    """The input was well formed, and a check on it failed. A command then exits with 1."""

    #: What the function had found until then, where that is of use.
    result: Any = None


class QrexWarning(UserWarning):
    """Something that is allowed, and may not be what was meant."""
