"""Numbers as people write them: decimal commas, separators, percentages, prices and times.

A text such as 1,234 has two readings. `Decimals` settles it by what the table's other cells show.
"""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats
from stringbound_files.sources.cells import ListCells, first_true, quoted, text_of
from stringbound_files.tables.words import NAMES, means

#: A "distance" is 0 or more, and infinite where there is no way; a "route" may also be left blank
#: there. "gaps" reads such a blank as the largest float, which tells it from inf. An "answer" is
#: yes or no, as 1 or 0, and a "tick" may also be left blank for no.
Kind = Literal[
    "number", "nonnegative", "probability", "distance", "route", "gaps", "answer", "tick"
]
DISTANCES = ("distance", "route", "gaps")
GAP = float(np.finfo(float).max)
_NO_VALUE = ("", "-", "nan", "na", "n/a", "<na>", "null", "none")

SHEET_ERROR = re.compile(r"#(N/A|NV|DIV/0!|[A-Z]+[!?])")
_ANSWERS = dict.fromkeys(NAMES["yes"], 1.0) | dict.fromkeys(NAMES["no"], 0.0)
#: The words that stand for numbers of each kind.
SPELT: Mapping[Kind, Mapping[str, float]] = {
    "route": dict.fromkeys((*_NO_VALUE, "inf", "∞"), math.inf),
    "gaps": dict.fromkeys(_NO_VALUE, GAP) | dict.fromkeys(("inf", "∞"), math.inf),
    "distance": dict.fromkeys(("inf", "∞"), math.inf),
    "answer": _ANSWERS,
    "tick": _ANSWERS | {"": 0.0},
}
_NUMERAL = {
    mark: re.compile(
        rf"([+-]?(?:[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+|\d+|(?=[{mark}]\d)))"
        rf"(?:[{mark}](\d*))?(?:[eE]([+-]?\d{{1,4}}))? ?(%?)"
    )
    for mark, other in (".,", ",.")
}
_MISSING = re.compile(r"(?i)|-+|\?|n/?a|<na>|nan|null|none|[+-]?inf(inity)?|∞")
_PADDED = re.compile(r"0\d")
#: What may be a currency's sign, before a number as in US$90, or after it.
_SIGN = re.compile(r"^[+-]?([A-Z]{0,2}[^\w\s.,+-])|([^\w\s.,%])$")
#: A length of time, as a spreadsheet, Python or pandas writes it.
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
#: The kinds that may be a time. In a coordinate, 53:24:36 is an angle.
_TIMED = ("nonnegative", *DISTANCES)

_MOST_FAULTS = 100


def currency_of(text: str) -> str:
    """Return the currency sign at either end of a text, or "". Unicode says what is one."""
    sign = "".join(match.groups("")) if (match := _SIGN.search(text.strip())) else ""
    return sign if sign and unicodedata.category(sign[-1]) == "Sc" else ""


def minutes(text: str) -> float:
    """Return a time such as 1:02:30 in minutes, or NaN."""
    if not (match := _CLOCK.fullmatch(text)):
        return math.nan
    days, hours, whole, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
    return (((24 * days + hours) * 60 + whole) * 60 + seconds) / 60


def are_times(texts: Iterable[str]) -> bool:
    return any(":" in text and _CLOCK.fullmatch(text) for text in texts)


def readings(text: str) -> dict[str, float]:
    """Return the text's value under each decimal mark that makes it a number."""
    text = text.replace(currency_of(text), "", 1)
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
    """Return a cell's number, or NaN. `mark` settles only what has two readings, as 1,234 has."""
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
    """Return the decimal marks that these cells prove, as 0,5 and 1.234,5 prove the comma."""
    marks: set[str] = set()
    for value in values:
        if isinstance(value, str) and ("," in value or ("." in value and "." not in marks)):
            found = readings(value)
            if len(found) == 1 and not _PADDED.match(value.strip()):
                marks.update(found)
    return marks


@functools.lru_cache(maxsize=4096)
def is_number(text: str) -> bool:
    """Return whether the text looks like a quantity. Leading zeros, as in 007, mark an id."""
    return bool(_CLOCK.fullmatch(text) or (not _PADDED.match(text) and readings(text)))


def is_quantity(text: str) -> bool:
    """Return whether the text is a number, perhaps with a unit, or a formula with no result."""
    if is_number(text) or text.startswith("="):
        return True
    match = re.fullmatch(r"[~<>]? ?([\d.,]+) ?(\D*)", text.replace(currency_of(text), ""))
    return bool(match and is_number(match[1]) and (match[2] in "*" or means(match[2], "unit")))


def is_word(text: str) -> bool:
    """Return whether the text is neither a quantity nor a stand-in for a missing one."""
    return not (is_number(text) or _MISSING.fullmatch(text) or SHEET_ERROR.fullmatch(text))


def are_whole(texts: Iterable[str]) -> bool:
    return all(text.isdecimal() for text in texts)


def has_fractions(texts: Iterable[str]) -> bool:
    return any(is_number(text) and parse(text) % 1 for text in texts)


def decimal_places(values: Floats) -> int:
    """Return to how many decimal places these numbers were rounded, or 7 for more than 6."""
    return next((at for at in range(7) if np.allclose(values, values.round(at), 0, 1e-9)), 7)


def spelt(kind: Kind, no_route: str | None) -> Mapping[str, float]:
    """Return the texts that stand for numbers of this kind, given the setting noroute=."""
    if not no_route or kind not in DISTANCES:
        return SPELT.get(kind, {})
    texts = ("" if text == "blank" else text for text in no_route.casefold().split(":"))
    return {**SPELT[kind], **dict.fromkeys(texts, GAP if kind == "gaps" else math.inf)}


def without_routes(values: Floats, kind: Kind, no_route: str | None) -> Floats:
    """Return the values, less the numbers that the setting noroute= names."""
    for text, gap in spelt(kind, no_route).items():
        if math.isfinite(number := parse(text)):
            values = np.where(values == number, np.float64(gap), values)  # float32 has no GAP.
    return values


def screened(values: Floats, kind: Kind) -> tuple[Floats, int | None]:
    """Return the values, and the flat position of the first that is not of this kind.

    Round-off that makes a distance negative, as in 1 - x @ x.T, is set to 0.
    """
    largest = np.finfo(float).max
    low = -largest if kind == "number" else 0
    high = math.inf if kind in DISTANCES else 1 if kind == "probability" else largest
    if not values.size or (low <= values.min() and values.max() <= high):
        return values, None
    if kind in DISTANCES:
        scale = min(values.max(where=np.isfinite(values), initial=1e-6), 1)
        values = np.where((values < 0) & (values > -1e-6 * scale), 0.0, values)
    return values, first_true(~((values >= low) & (values <= high)))


class MissingDistanceError(StringboundError):
    """A distance is blank or NaN. Read it as the kind "route" if that means no route."""


def refusal(where: str, text: str, value: float, kind: Kind) -> StringboundError:
    """Return the error for a cell that is not of this kind: why not, and what to do about it."""
    no_way = "If there is no route, write inf, or delete the row of a long table."
    if math.isnan(value):
        cause = f"{quoted(text)} is not a number" if text else "the cell is blank"
        fix = "Write a plain number, without units." if text else "Fill in a number."
        if SHEET_ERROR.fullmatch(text) or text.startswith("="):
            fix = "Correct the formula, or work it out in a spreadsheet and save the file."
        elif currency_of(text) and readings(text):
            cause, fix = f"{quoted(text)} is in another currency", "Convert all to one."
        elif kind in _TIMED and re.fullmatch(r"\d+:\d\d", text):
            cause, fix = f"{quoted(text)} could be h:mm or m:ss", "Write it as h:mm:ss."
        elif kind in ("answer", "tick"):
            fix = "Write 1 or 0 throughout, or leave every 0 blank."
        fix = no_way if kind in DISTANCES and not is_word(text) else fix
    elif math.isinf(value):
        cause, fix = f"{quoted(text)} is not finite", "Write a finite number."
    elif kind == "probability":
        cause, fix = f"{text} is not a probability", "Write a number from 0 to 1."
        if 1 < value <= 100 and "%" not in text:
            fix = f"For a percentage, write {text}%."
    else:
        cause = f"{text} is negative"
        fix = f"Write 0 or more. {no_way}" if kind in DISTANCES else "Write 0 or more."
    is_missing = kind == "distance" and text.casefold() in SPELT["route"]
    return (MissingDistanceError if is_missing else StringboundError)(f"{where}: {cause}. {fix}")


@attrs.frozen
class Decimals:
    """What a table shows about its decimal mark, for a column that shows nothing itself."""

    #: The marks that its cells prove.
    shown: frozenset[str]
    delimiter: str
    stated: str | None
    #: The setting noroute=.
    no_route: str | None = None

    def numbers(self, cells: ListCells, kind: Kind) -> Floats:
        """Return the cells as numbers. NaN marks what is no number, or follows many such cells."""
        shown = marks_shown(cells.sample())
        if (values := cells.floats(self._mark(shown))) is not None:
            blank = spelt(kind, self.no_route).get("")
            return values if blank is None else np.where(np.isnan(values), blank, values)
        distinct, codes = cells.factorize()
        shown = marks_shown(distinct)
        values, faults = np.full(len(distinct), np.nan), 0
        currency = ""
        for place, value in enumerate(distinct):
            number = self._number(value, shown, kind)
            if number == number and isinstance(value, str) and (sign := currency_of(value)):
                number = number if sign == (currency := currency or sign) else np.nan
            values[place] = number
            if (faults := faults + (number != number)) > _MOST_FAULTS:
                break
        return values[codes]

    def _mark(self, shown: set[str]) -> str | None:
        """Return the decimal mark of a column whose own cells show these marks."""
        if self.stated or shown:
            return self.stated or (next(iter(shown)) if len(shown) == 1 else None)
        # Semicolons and stray decimal commas both come from places where 1.234 means 1234.
        return None if self.delimiter == ";" or "," in self.shown else "."

    def _number(self, value: object, shown: set[str], kind: Kind) -> float:
        mark = self._mark(shown)
        if isinstance(value, str) and not (shown or self.stated) and ("," in value or mark != "."):
            # The cell may be one such as 1,234, whose own column gives no hint.
            trusted = len(self.shown) == 1 and self.delimiter not in self.shown
            mark = next(iter(self.shown)) if trusted else None
            if kind == "probability":
                return min(readings(value).values(), key=abs, default=np.nan)
        if isinstance(value, str) and not (self.stated or self.shown or shown):
            mark = self._mark_in_price(value.strip()) or mark
        if (number := parse(value, mark)) == number:
            return number
        if kind in _TIMED and (number := minutes(text_of(value))) == number:
            return number
        return spelt(kind, self.no_route).get(text_of(value).casefold().rstrip("\ufe0f"), np.nan)

    def _mark_in_price(self, text: str) -> str | None:
        """Return the decimal mark of a price such as $1,200 or 1.200 €, which has no cents."""
        if not (sign := currency_of(text)):
            return None
        if text.endswith(sign):
            return "," if "." in text else None
        return "." if "," in text and self.delimiter != ";" else None
