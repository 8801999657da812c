"""Matching the names that users type to the names that exist."""

import difflib
import functools
import unicodedata
from collections.abc import Iterable

from mmdopt_carla.errors import InputError

_MAX_LISTED = 12
_MAX_SHOWN_CHARACTERS = 60


@functools.lru_cache(maxsize=1024)
def fold(name: str | int) -> str:
    """The form in which names are compared: letter case, `-` for `_` and padding do not count."""
    return unicodedata.normalize("NFKC", str(name)).strip().casefold().replace("-", "_")


def respell(name: str, known: Iterable[str]) -> str:
    """The known name that `name` stands for, or `name` itself if there is not exactly one."""
    matches = {candidate for candidate in known if fold(candidate) == fold(name)}
    return matches.pop() if len(matches) == 1 else name


def choose(name: str, known: Iterable[str], kind: str) -> str:
    """The known name that `name` stands for; `kind`, such as "scenario", words the error."""
    names = list(known)
    chosen = respell(name, names)
    if chosen not in names:
        raise InputError(f"unknown {kind} {shorten(name)}{suggestion(name, names)}")
    return chosen


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest one, or else what there is."""
    by_fold = {fold(candidate): candidate for candidate in known}
    nearest = difflib.get_close_matches(fold(str(name))[:_MAX_SHOWN_CHARACTERS], by_fold, n=1)
    if nearest:
        return f"; did you mean {by_fold[nearest[0]]!r}?"
    names = list(by_fold.values())
    more = ", ..." if len(names) > _MAX_LISTED else ""
    return f"; choose from {', '.join(names[:_MAX_LISTED])}{more}" if names else ""


def shorten(value: object) -> str:
    """A user's value as it appears in a one-line message."""
    text = repr(value)
    return text if len(text) <= _MAX_SHOWN_CHARACTERS else text[:_MAX_SHOWN_CHARACTERS] + "..."
