"""The house style of pictures, their fonts, and saving them. Nothing here touches pyplot."""

from __future__ import annotations

import contextlib
import io
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stringbound.errors import StringboundError
from stringbound_descriptions import listed
from stringbound_reports.output import atomic, printable, warn_of_output
from stringbound_reports.words import cut

if TYPE_CHECKING:
    from matplotlib.figure import Figure


__all__ = ["ACCENT", "INK", "MUTED", "PALETTE", "figure", "literal", "picture_format", "save"]

INK = "#22272e"
MUTED = "#66707a"
ACCENT = "#c8321e"
# Okabe and Ito's colours, which stay apart for readers who are colour-blind.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
# Quick to leave its palest shade, so that a shadow shows where detection is only slight.
SHADES = ("#fdfaf0", "#d5ecb3", "#94d5b4", "#55bbc2", "#2f9ac1", "#2375b2", "#22529c", "#1b3379")

SUFFIXES = (".png", ".svg", ".pdf")
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.parse_math": False,
    "text.color": INK,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "grid.color": "#e3e6e9",
    "legend.frameon": False,
    "savefig.dpi": 180,
    "svg.fonttype": "none",
    "svg.hashsalt": "stringbound",
    "pdf.fonttype": 42,
}


@contextlib.contextmanager
def figure(width: float = 8.0, height: float = 5.0) -> Iterator[Figure]:
    """Yield a matplotlib figure. What is drawn inside the block gets the house style.

    Parameters
    ----------
    width, height
        Its size in inches.
    """
    from matplotlib.figure import Figure

    with _house_style():
        yield Figure(figsize=(width, height), layout="constrained")


def literal(text: object, limit: int | None = None) -> str:
    """Return a user's label as one line that matplotlib shows as it is written.

    Parameters
    ----------
    text, limit
        The label, and the most characters to keep. The house style parses no mathematics.
    """
    shown = printable(str(text))
    shown = shown if limit is None else cut(shown, limit)
    # A legend skips labels that start with an underscore.
    return "\N{ZERO WIDTH SPACE}" + shown if shown.startswith("_") else shown


def picture_format(path: str | os.PathLike[str]) -> str:
    """Return "png", "svg" or "pdf" by the suffix of `path`, and refuse any other."""
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise StringboundError(f"{path}: a picture's name must end in .png, .svg or .pdf.")
    return suffix.removeprefix(".")


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a picture whole or not at all, with no date in it, so that a run repeats exactly.

    Parameters
    ----------
    figure, path
        A figure, and a file whose name ends in .png, .svg or .pdf.
    """
    suffix = picture_format(path)
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(suffix)
    with _house_style(), atomic(Path(path)) as temporary:
        if suffix != "svg":  # There, text stays text, and the viewer's fonts draw it.
            fit_fonts(figure)
        figure.savefig(temporary, format=suffix, metadata=undated)


def as_png(figure: Figure, dpi: int) -> bytes:
    with _house_style():
        figure.savefig(picture := io.BytesIO(), format="png", dpi=dpi)
    return picture.getvalue()


@contextlib.contextmanager
def _house_style() -> Iterator[None]:
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # matplotlib warns of each missing character by itself, and `fit_fonts` of all at once.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield


def fit_fonts(figure: Any) -> None:
    """Let labels borrow from other installed fonts, and warn of the characters that none has."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.text import Text

    labels = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    lacking = {text: _lacking(text.get_text(), text.get_fontproperties()) for text in labels}
    missing = set().union(*lacking.values())
    for family in _installed_families():
        if not missing:
            break
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # A font may be unreadable.
            found = missing - _lacking(missing, FontProperties(family=[family]))
            missing -= found
            for text in (text for text in labels if lacking[text] & found):
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), family])))
    if missing:
        warn_of_output(
            f"No font that matplotlib knows has {listed(sorted(missing))}, so the picture shows "
            "boxes there. Draw an .svg, or install a font such as Noto Sans and clear "
            "matplotlib's cache."
        )


def _lacking(characters: Iterable[str], properties: Any) -> set[str]:
    from matplotlib.font_manager import findfont, get_font

    codes = get_font(findfont(properties)).get_charmap()
    drawn = {one for one in characters if unicodedata.category(one) not in ("Cc", "Cf")}
    return {one for one in drawn if ord(one) not in codes}


def _installed_families() -> list[str]:
    """Return the families to borrow from, those without serifs first."""
    from matplotlib.font_manager import fontManager

    upright = {f.name for f in fontManager.ttflist if f.style == "normal" and f.weight == 400}
    # A font of last resort has a box for every character, and TeX's have codes of their own.
    usable = (name for name in upright if not re.match(r"\.?Last ?Resort|cm", name))
    return sorted(usable, key=lambda name: ("Sans" not in name, name))
