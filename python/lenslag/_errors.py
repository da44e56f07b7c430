"""Errors and warnings in Python's own terms: they name keywords, and not flags or files."""

import difflib
import functools
import inspect
import re
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from ._tables import MEMORY

_Keywords = ParamSpec("_Keywords")
_Result = TypeVar("_Result")

_NUMBER = r"-?\d+(?:\.\d+)?"


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the cause and the remedy."""


class _UnknownKeywordError(InputError, TypeError):
    """Bad settings are an `InputError`, and Python's own error for this is a `TypeError`."""


def _assignment(match: re.Match[str]) -> str:
    keyword, value = match[1].replace("-", "_"), (match[2] or "").strip("'")
    if not value:
        return f"`{keyword}`"
    if ends := re.fullmatch(f"({_NUMBER}):({_NUMBER})", value):
        return f"`{keyword}=({ends[1]}, {ends[2]})`"
    return f"`{keyword}={value!r}`"


def reworded(message: str) -> str:
    """Return a message of the command line with each flag as its keyword, and each table in memory by its own."""
    message = re.sub(rf"{MEMORY}(\w+)\.\w+", lambda match: "data" if match[1] == "lens" else match[1], message)
    # The parser's own form, as in '--delay <MIN:MAX>'.
    message = re.sub(r"'(--[a-z-]+)(?: <[^']*>)?'", r"`\1`", message)
    message = re.sub(r"`--([a-z][a-z-]*)(?:[ =]([^`]+))?`", _assignment, message)
    return re.sub(r"(?<![^\s(])--([a-z][a-z-]*)()", _assignment, message)


def checks_keywords(function: Callable[_Keywords, _Result]) -> Callable[_Keywords, _Result]:
    """Name the nearest keyword to one that is unknown."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*arguments: _Keywords.args, **keywords: _Keywords.kwargs) -> _Result:
        for key in [key for key in keywords if key not in known]:
            nearest = difflib.get_close_matches(key, known, 1)
            remedy = f"did you mean `{nearest[0]}`?" if nearest else f"see `help(lenslag.{function.__name__})`"
            raise _UnknownKeywordError(f"{function.__name__}() has no keyword `{key}`; {remedy}")
        return function(*arguments, **keywords)

    return checked
