"""From a path to its bytes and its text: gzip, the limits on size, and encodings."""

import contextlib
import gzip
import importlib
import os
import re
import shlex
import zlib
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from stringbound.errors import StringboundError
from stringbound.kit.text import printable
from stringbound_files.sources.address import Address

MAX_BYTES = 2_000_000_000
MAX_CELLS = 100_000_000
MAX_COLUMNS = 100_000

_BLOCK = 1 << 22
#: How much of a stream to hold in memory before it is known to be within the limits.
_UNCHECKED = 1 << 25

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
#: With Thai's 874 or Taiwan's 950 among these, chardet takes Western tables for those scripts.
_CODE_PAGES = (*(f"cp{n}" for n in range(1250, 1258)), "cp932", "cp949", "gb18030")


@contextlib.contextmanager
def reading(name: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn the system's errors, and the `errors` of a reader of one `kind`, into one line."""
    errors += (OSError, EOFError, zlib.error)
    try:
        yield
    except FileNotFoundError:
        raise StringboundError(f"{name}: there is no such file. Check the path.") from None
    except errors as error:
        if cause := getattr(error, "strerror", None):
            raise StringboundError(f"{name} cannot be read: {cause}.") from error
        cause = " ".join(str(error.__cause__ or error).split("; ")[0].split()).rstrip(".")
        raise StringboundError(
            f"{name} is damaged, or is not {kind} that can be read ({printable(cause)}). "
            "Fetch or export it again."
        ) from None


def gis_library(module: str, what: str) -> Any:
    """Import a library of the extra gis, or refuse `what` needs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        fix = "Run pip install 'stringbound[gis]'."
        raise StringboundError(f"{what} needs the gis extra. {fix}") from None


def read_bytes(address: Address) -> bytes:
    """Return the contents of a file or a pipe, unpacked if gzipped."""
    name, file = address.name, address.path
    with reading(name, "a file", ValueError):
        if file.is_dir():
            raise StringboundError(f"{name or repr('')} is a folder. Give a file.")
        check_bytes(name, file.stat().st_size)
        with file.open("rb", buffering=0) as stream, SpooledTemporaryFile(_UNCHECKED) as spool:
            while not file.is_file() and (block := stream.read(_BLOCK)):
                check_bytes(name, spool.tell() + spool.write(block))
            return _unpacked(name, stream if file.is_file() else spool)


def _unpacked(name: str, stream: IO[bytes]) -> bytes:
    stream.seek(0)
    is_packed = stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    if not is_packed:
        return stream.read()
    with gzip.GzipFile(fileobj=stream, mode="rb") as text:
        if len(start := text.read(_UNCHECKED)) < _UNCHECKED:
            check_bytes(name, len(start))
            return start
        # A gzip file's own record of its size wraps round, so we measure it and keep nothing.
        line = re.sub(rb'"[^"]*"', b"", start[-_BLOCK:].rpartition(b"\n")[0].rpartition(b"\n")[2])
        width, rows = 1 + next(filter(None, map(line.count, b"\t;|,")), 0), start.count(b"\n")
        while block := text.read(_BLOCK):
            rows += count_lines(block, 0, len(block) + 1) - 1
            check_bytes(name, text.tell())
            check_shape(name, rows, width, more="at least ")
        text.seek(0)
        return text.read()


def check_bytes(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise StringboundError(
            f"{name} holds more than the limit of {MAX_BYTES / 1e9:g} GB. "
            "Keep only the rows and columns that matter."
        )


def check_shape(name: str, rows: int, columns: int, most: int = MAX_CELLS, more: str = "") -> None:
    if rows * columns > most or columns > MAX_COLUMNS:
        raise StringboundError(
            f"{name} has {more}{rows:,} rows of {columns:,} columns, past the limit of {most:,} "
            f"cells and {MAX_COLUMNS:,} columns. Keep only the rows and columns that matter."
        )


def count_lines(data: bytes, start: int, end: int) -> int:
    # Several times faster than bytes.count, in blocks that stay in the cache.
    codes = np.frombuffer(data, np.uint8)[start : max(end - 1, start)]
    blocks = (codes[at : at + (1 << 18)] for at in range(0, len(codes), 1 << 18))
    return 1 + sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)


def read_text(path: str | os.PathLike[str], *, encoding: str | None = None) -> str:
    """Return the contents of a text file that is not a table.

    Parameters
    ----------
    path, encoding
        The file, which may be gzipped, and its code page if it is not Unicode.
    """
    address = Address.of(path, encoding)
    return as_utf8(address, read_bytes(address))[0].decode()


def check_encoding(encoding: object) -> None:
    """Refuse an `encoding` that is not the name of a text encoding."""
    try:
        b"text".decode(_codec(str(encoding)), "replace")
    except (LookupError, ValueError):
        raise StringboundError(
            f"{encoding!r} is not a known encoding. Give one such as cp1250 or utf-8."
        ) from None


def _codec(name: str) -> str:
    return re.sub(r"(?i)^windows-?", "cp", name)


def as_utf8(address: Address, data: bytes) -> tuple[bytes, dict[str, str], tuple[str, ...]]:
    """Return the text in UTF-8, the role "encoding" unless it was Unicode, and any note."""
    import chardet

    candidates = _UNICODE + _CODE_PAGES
    found = chardet.detect(
        data, max_bytes=MAX_BYTES, include_encodings=candidates, compat_names=False
    )["encoding"]
    name, stated = address.name, address.settings.get("encoding")
    named = stated or (None if found in _UNICODE else address.code_page)
    check_encoding(encoding := named or found or "utf-8")
    not_text = f"{name} is not a text file or a workbook. Save the table as CSV or xlsx."
    if named or found != "ascii":
        try:
            data = data.decode(_codec(encoding)).removeprefix("\ufeff").encode()
        except UnicodeError:
            example = shlex.quote(f"{printable(address.text)}:encoding=cp1252")
            fix = f"Name its encoding, as in {example}, or save it as UTF-8."
            cause = f"{name} is not {encoding}. {fix}" if named or found else not_text
            raise StringboundError(cause) from None
    if re.search(rb"[\x00-\x08\x0e-\x19]", data[:4096]) or b"\0" in data:
        raise StringboundError(not_text)
    guess = f"{name}: read as {encoding}. If names look wrong, name another with --encoding."
    roles = {"encoding": encoding} if named or encoding not in _UNICODE else {}
    return data.removesuffix(b"\x1a"), roles, (guess,) if roles and not named else ()
