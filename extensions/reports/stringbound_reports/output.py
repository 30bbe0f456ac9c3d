"""Write files whole or not at all, and keep labels inert in spreadsheets and terminals."""

import errno
import itertools
import math
import numbers
import os
import re
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from stringbound.errors import StringboundError
from stringbound.kit.text import printable
from stringbound_files import FORMULA, unguard

__all__ = ["atomic", "check_writable", "printable", "unguard", "write_csv", "write_text"]

_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]')
#: How Windows, macOS and network drives refuse to replace a file that is open or locked.
_LOCKED = {errno.EACCES, errno.EPERM, errno.EBUSY}


class OutputWarning(UserWarning):
    """A file was left out, was written under another name, or has a flaw."""


def warn_of_output(message: str) -> None:
    warnings.warn(printable(message), OutputWarning, stacklevel=2)


def same_file(one: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    """Return whether two names lead to one file, as they may by a link or where case is ignored."""
    try:
        return Path(one).samefile(other)
    except OSError:  # One of them is yet to be written.
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Write a file whole or not at all.

    Parameters
    ----------
    path
        The file. If another program has locked it, a free name beside it is used, with a warning.

    Yields
    ------
    Path
        A temporary path with the same suffix, which replaces `path` if the block succeeds.
    """
    with _temporary(path) as (temporary, target):
        yield temporary
        if temporary == target:
            return
        if target.exists():
            shutil.copymode(target, temporary)
        try:
            temporary.replace(target)
        except OSError as error:
            if error.errno not in _LOCKED or not target.exists():
                raise
            beside = temporary.replace(_free_name(target))
            warn_of_output(
                f"{os.fspath(path)} is locked, perhaps because another program has it open. "
                f"Wrote {beside.name} beside it instead."
            )


@contextmanager
def _temporary(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """Yield a file to write, and the one that it is to replace. A failure becomes one line."""
    given, target = Path(path), Path(os.path.realpath(path))
    temporary = target.parent / f".stringbound-{os.urandom(6).hex()}{given.suffix}"
    try:
        if given.is_fifo() or given.is_char_device():  # It is written to, and never replaced.
            yield given, given
            return
        if target.is_dir():
            raise IsADirectoryError("it is a folder. Give a file name")
        if not target.parent.is_dir():
            raise FileNotFoundError("its folder does not exist. Create the folder first")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError("it is read-only. Choose another name")
        temporary.touch(mode=0o666, exist_ok=False)
        if target.exists():
            shutil.copymode(target, temporary)  # A private file stays so while it is written.
        yield temporary, target
    except OSError as error:
        cause = error.strerror or error
        raise StringboundError(printable(f"Cannot write {os.fspath(path)}: {cause}.")) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _free_name(taken: Path) -> Path:
    names = (taken.with_stem(f"{taken.stem} ({number})") for number in itertools.count(2))
    return next(name for name in names if not os.path.lexists(name))


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail now, before long work, if writing to `path` would fail."""
    with _temporary(path):
        pass


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text, whole or not at all.

    Parameters
    ----------
    path, text
        The file, and its contents. Line ends are written as they are given.
    """
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def write_csv(path: str | os.PathLike[str], columns: Mapping[str, Iterable[object]]) -> None:
    """Write a table so that a spreadsheet shows text as text, and numbers as numbers.

    Parameters
    ----------
    path, columns
        The file, and equally long columns by their headers. None and NaN become blanks.
    """
    data = csv_bytes(columns)
    with atomic(path) as temporary:
        temporary.write_bytes(data)


def csv_bytes(columns: Mapping[str, Iterable[object]]) -> bytes:
    rows = [columns.keys(), *zip(*columns.values(), strict=True)]
    text = "".join((",".join(map(_field, row)) or '""') + "\n" for row in rows)
    # Excel needs the mark to see UTF-8; plain ASCII goes without, as it trips simple readers.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def _field(value: object) -> str:
    if value is None or (isinstance(value, numbers.Real) and math.isnan(value)):
        return ""
    text = str(value)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return text
    if FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
