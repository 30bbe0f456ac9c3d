"""Numbers as people write them: decimal commas, thousands separators and percentages."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from stringbound.kit.tables.words import quoted

#: A distance is 0 or more, and infinite where there is no way.
Kind = Literal["number", "nonnegative", "probability", "distance"]
Floats = NDArray[np.float64]

_NUMERAL = {
    mark: re.compile(
        rf"([+-]?(?:[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+|\d+|(?=[{mark}]\d)))"
        rf"(?:[{mark}](\d*))?(?:[eE]([+-]?\d{{1,4}}))? ?(%?)"
    )
    for mark, other in (".,", ",.")
}
_MISSING = re.compile(
    r"|-+|\?|n/?a|<na>|nan|null|none|[+-]?inf(inity)?|#(n/a|div/0!|(value|ref|num|name)[!?])",
    re.IGNORECASE,
)
_PADDED = re.compile(r"0\d")
_RANGE = {
    "number": (-math.inf, math.inf),
    "nonnegative": (0, math.inf),
    "probability": (0, 1),
    "distance": (0, math.inf),
}


def readings(text: str) -> dict[str, float]:
    """What the text is worth under each decimal mark that makes it a number."""
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    found = {}
    for mark, pattern in _NUMERAL.items():
        if match := pattern.fullmatch(text):
            whole, fraction, exponent, percent = match.groups("")
            digits = re.sub(r"[^\d+-]", "", whole)
            # Shifting the exponent, unlike dividing, makes 0.7% the very same float as 0.007.
            found[mark] = float(f"{digits}.{fraction}e{int(exponent or 0) - 2 * len(percent)}")
    return found


def parse(value: Any, mark: str | None = ".") -> float:
    """A cell's number, or NaN. `mark` settles only what could be read both ways, as 1,234 can."""
    if not isinstance(value, str) or (mark == "." and "_" not in value):
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            if not isinstance(value, str):
                return math.nan
    found = readings(value)
    if len(set(found.values())) == 1:
        return found.popitem()[1]
    return found.get(mark or "", math.nan)


def marks_shown(values: Iterable[object]) -> set[str]:
    """The decimal marks that these cells prove, as 0,5 and 1.234,5 prove the comma."""
    marks: set[str] = set()
    for value in values:
        if isinstance(value, str) and ("," in value or ("." in value and "." not in marks)):
            found = readings(value)
            if len(found) == 1 and not _PADDED.match(value.strip()):
                marks.update(found)
    return marks


def is_number(text: str) -> bool:
    """Whether the text looks like a quantity. Leading zeros, as in 007, mark an id."""
    return not _PADDED.match(text) and bool(readings(text))


def is_word(text: str) -> bool:
    """Whether the text is neither a quantity nor a stand-in for a missing one."""
    return not is_number(text) and not _MISSING.fullmatch(text)


def are_whole(texts: Iterable[str]) -> bool:
    return all(text.isdecimal() for text in texts)


def first_invalid(values: Floats, kind: Kind) -> int | None:
    """The flat position of the first value that is not of this kind."""
    low, high = _RANGE[kind]
    if not values.size:
        return None
    if kind == "distance":
        return None if values.min() >= 0 else int(np.argmin(values >= 0))
    least, most = values.min(), values.max()
    if np.isfinite(least) and np.isfinite(most) and low <= least and most <= high:
        return None
    return int(np.argmin(np.isfinite(values) & (values >= low) & (values <= high)))


def complaint(text: str, value: float, kind: Kind) -> str:
    """Why a cell is not of this kind, and what to do."""
    if not text:
        return "the cell is blank. Fill in a number."
    if math.isnan(value) and len(found := readings(text)) == 2:
        small, large = sorted(found.values(), key=abs)
        return (
            f"{quoted(text)} could mean {small:g} or {large:g}. Remove the thousands separators, "
            "or write a fourth decimal."
        )
    if math.isnan(value):
        return f"{quoted(text)} is not a number. Write a plain number, without units."
    if math.isinf(value):
        return f"{quoted(text)} is not finite. Write a finite number."
    if kind != "probability":
        return f"{text} is negative. Write 0 or more."
    if 1 < value <= 100 and "%" not in text:
        return f"{text} is not a probability. For a percentage, write {text}%."
    return f"{text} is not a probability. Write a number from 0 to 1."
