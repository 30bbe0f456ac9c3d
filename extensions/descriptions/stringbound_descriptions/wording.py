"""Symbols as people read them, and our sentences reworded for sites, sensors or the like."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

from stringbound.errors import PluginError, StringboundError
from stringbound.result import Result
from stringbound_descriptions.records import InputWarning

#: Whatever is quoted or looks like a path is the user's own text. Otherwise, a word of ours.
_OUR_WORDS = re.compile(
    r"""(?<!\w)'[^']*'(?!\w)|"[^"]*"|`[^`]*`|\S*(?:[/\\]|\w[._=]\w)\S*|--\S+|\w+="""
    r"|\b(?P<ours>[Aa] horizon(?: \(-k)?|[Tt]he horizon of|[Hh]orizon|[Ss]ymbols?"
    r"|(?:[Aa] )?string|strings|the (?:whole )?ground set)\b(?:(?<=\(-k)\))?"
)


def in_own_words(text: str, noun: str | None) -> str:
    """Return a sentence with the problem's noun for "symbol", and plain words for our terms."""
    if not noun:
        return text
    many = f"number of {noun}s"
    words = {"symbol": noun, "symbols": f"{noun}s", "horizon": many, "a horizon": f"a {many} (-k)"}
    words |= {"the horizon of": "the limit of", "a string": "an answer"}
    words |= {"string": "answer", "strings": "answers"}

    def replaced(match: re.Match[str]) -> str:
        if (ours := match["ours"]) is None:
            return match[0]
        own = words.get(ours.lower().partition(" (")[0], f"the set of all {noun}s")
        return own[0].upper() + own[1:] if ours[0].isupper() else own

    reworded = _OUR_WORDS.sub(replaced, text)
    if noun[0] in "aeiou":
        reworded = re.sub(rf"\b([Aa]) (?={re.escape(noun)})", r"\1n ", reworded)
    return InputWarning(reworded) if isinstance(text, InputWarning) else reworded


@contextlib.contextmanager
def speaking_of(noun: str | None) -> Iterator[None]:
    """Put a user's errors in the words of a problem whose symbols have this name."""
    try:
        yield
    except StringboundError as error:
        if noun and not isinstance(error, PluginError):
            error.args = (in_own_words(str(error), noun),)
        raise


def shown(symbol: Any, crs: str | None = None) -> str:
    """Return a symbol as people read it, with coordinates rounded to about a metre or better."""
    if isinstance(symbol, tuple | list):
        return f"({', '.join(shown(part, crs) for part in symbol)})"
    if isinstance(symbol, float):
        places = 5 if abs(symbol) <= 360 else 1 if crs else 2
        return f"{round(symbol, places) + 0.0:.12g}" if abs(symbol) >= 0.01 else f"{symbol:.4g}"
    return str(symbol)


def listed(symbols: Sequence[Any], crs: str | None = None, most: int = 12) -> str:
    more = f", and {len(symbols) - most:,} more" if len(symbols) > most else ""
    return ", ".join(shown(symbol, crs) for symbol in symbols[:most]) + more


def cause_of(stopped: str) -> str:
    """Return what stopped a run, as the start of a sentence."""
    return "The time limit" if stopped == "time limit" else "Ctrl-C"


def names_in(*results: Result, column: str = "site") -> dict[str, Any]:
    """Return the names that the results' tables have for the ids in a column, by the ids' text."""
    names, key = dict[str, Any](), "name" if column == "site" else f"{column}_name"
    for result in results:
        for table in (*result.tables.values(), result.given and result.given.sites):
            if table and column in table and key in table:
                names |= zip(map(str, table[column]), table[key], strict=True)
    return names


def named(symbols: Sequence[Any], *results: Result, most: int = 12) -> str:
    """List symbols by their names, where the results' tables of sites have any."""
    names = names_in(*results)
    return listed([names.get(str(one)) or one for one in symbols], results[0].crs, most)
