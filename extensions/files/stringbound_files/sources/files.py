"""A file as a user names it, and its bytes and its text: gzip, the limits on size, and encodings.

A path is FILE, then perhaps :SHEET or :LAYER, :COLUMN and :SETTING=VALUE.
"""

import contextlib
import gzip
import importlib
import os
import re
import shlex
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, Self, TypeGuard

import attrs
import numpy as np

from stringbound.errors import StringboundError, suggestion
from stringbound.kit.text import printable
from stringbound_descriptions import Reading

GEOJSON = (".geojson", ".json", ".geojsonl", ".geojsons")
GDAL = (".shp", ".gpkg", ".zip", ".fgb", ".kml", ".kmz")
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TABLES = (".csv", ".tsv", ".gz", ".parquet", ".geoparquet", *WORKBOOKS)
#: GDAL's driver for each format of raster. A VRT has none, as it may point to files or servers.
RASTERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".hgt": "SRTMHGT", ".vrt": ""}
MAX_BYTES = 2_000_000_000
MAX_CELLS = 100_000_000
MAX_COLUMNS = 100_000

_BLOCK = 1 << 22
#: How much of a stream to hold in memory before it is known to be within the limits.
_UNCHECKED = 1 << 25

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
#: With Thai's 874 or Taiwan's 950 among these, chardet takes Western tables for those scripts.
_CODE_PAGES = (*(f"cp{n}" for n in range(1250, 1258)), "cp932", "cp949", "gb18030")
RASTERS |= {".img": "HFA", ".bil": "EHdr", ".flt": "EHdr"}
#: The formats that hold several sheets or layers.
CONTAINERS = (".gpkg", ".zip", ".kml", ".kmz", *WORKBOOKS)

#: Each setting, with the values that it takes if those are few.
_SETTINGS: Mapping[str, tuple[str, ...]] = {
    "separator": ("comma", "semicolon", "tab", "bar", "space"),
    "decimal": ("point", "comma"),
    "header": ("yes", "no"),
    "layout": ("long", "wide", "turned", "features", "lines"),
    "order": ("lonlat", "latlon"),
    "match": ("id", "position"),
    "unplaced": ("skip",),
    "unit": ("metres", "feet"),
    **dict.fromkeys(("encoding", "rows", "skip", "keep", "id", "weight", "where", "noroute"), ()),
    **dict.fromkeys(("x", "y", "lon", "lat", "point", "lists", "cell"), ()),
}
#: The settings whose values add up when they are repeated, and what then stands between them.
_REPEATABLE = {"skip": ",", "keep": ",", "where": "\n", "noroute": ":"}
#: What follows a colon, up to the next. A condition may end in a time of day.
_PART = re.compile(r":(where=[^:]*\d(?::\d\d)+(?![^:])|[^:]*)")
_SETTING = re.compile(r"[a-z]+=")


@attrs.frozen
class Address:
    """Where a table or a layer is, and what its owner has said about how to read it."""

    text: str
    file: str
    #: A sheet or layer, a column, or both in that order.
    names: tuple[str, ...] = ()
    settings: Mapping[str, str] = attrs.field(factory=dict)
    #: The encoding of text that is not Unicode.
    code_page: str | None = None

    @classmethod
    def of(cls, path: str | os.PathLike[str], code_page: str | None = None) -> Self:
        text = os.fspath(path)
        file = _file_in(text)
        parts = _PART.findall(text, len(file))
        settings: dict[str, str] = {}
        for key, value in (_setting(text, part) for part in parts if _SETTING.match(part)):
            adds = key in settings and key in _REPEATABLE
            settings[key] = settings[key] + _REPEATABLE[key] + value if adds else value
        names = tuple(part for part in parts if not _SETTING.match(part))
        return cls(text, file, names, settings, code_page)

    @property
    def path(self) -> Path:
        return _expanded(self.file)

    @property
    def name(self) -> str:
        return printable(self.file)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()


def _expanded(file: str) -> Path:
    return Path(os.path.expanduser(file))  # noqa: PTH111 - Path raises for an unknown ~user.


def _file_in(text: str) -> str:
    """Return the longest start of the text that exists, or else one with a known suffix."""
    starts = [text.rsplit(":", parts)[0] for parts in range(text.count(":") + 1)]
    for start in starts:
        path = _expanded(start)
        if os.path.exists(path) and (start == text or not path.is_dir()):  # noqa: PTH110
            return start
    suffixes = (*GEOJSON, *GDAL, *TABLES, *RASTERS, ".txt")
    return next((start for start in starts if start.lower().endswith(suffixes)), text)


def _setting(text: str, part: str) -> tuple[str, str]:
    key, _, value = part.partition("=")
    if key not in _SETTINGS:
        hint = suggestion(key, _SETTINGS) or f" The settings are {', '.join(_SETTINGS)}."
        raise StringboundError(f"{printable(text)}: there is no setting {key!r}.{hint}")
    if not value or (_SETTINGS[key] and value not in _SETTINGS[key]):
        wanted = " or ".join(_SETTINGS[key]) or "a value"
        raise StringboundError(f"{printable(text)}: {key}= takes {wanted}.")
    return key, value


def refuse_settings(address: Address, keys: Sequence[str], where: str) -> None:
    """Refuse any of these settings, which would be ignored."""
    if stated := [key for key in keys if key in address.settings]:
        raise StringboundError(f"{address.text}: {stated[0]}= {where}.")


def is_path(source: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def is_gis_file(path: object) -> bool:
    """Return whether `path` is a path with the suffix of a GIS format. The file is not opened."""
    return is_path(path) and Address.of(path).suffix in (*GEOJSON, *GDAL, ".geoparquet")


def is_raster(source: object) -> bool:
    """Return whether this is the path of a raster, by its suffix."""
    if not is_path(source) or (address := Address.of(source)).suffix not in RASTERS:
        return False
    if address.suffix == ".asc" and address.path.is_file():  # Tables go by this suffix too.
        with contextlib.suppress(OSError), address.path.open("rb") as file:
            return b"ncols" in file.read(200).lower()
    return True


def split_column(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    """Return the file and the column, or None, of a `source` such as "file.csv:column"."""
    address = Address.of(source)
    if not (address.names and address.path.is_file()):
        return address.text, None
    settings = filter(_SETTING.match, _PART.findall(address.text, len(address.file)))
    return ":".join([address.file, *address.names[:-1], *settings]), address.names[-1]


def companions(path: str | os.PathLike[str]) -> list[Path]:
    """Return the file at `path` with its other parts, such as a shapefile's or a raster's .prj."""
    file = Address.of(path).path
    sides = {".shp": SIDECARS, ".gpkg": (f"{file.suffix}-wal",)}
    sides |= dict.fromkeys(RASTERS, (".prj", ".tfw", ".hdr", f"{file.suffix}.aux.xml"))
    suffixes = sides.get(file.suffix.lower(), ())
    spellings = ((file.with_suffix(s), file.with_suffix(s.upper())) for s in suffixes)
    found = (next((side for side in pair if side.is_file()), None) for pair in spellings)
    return [file, *filter(None, found)]


def files_of(*sources: object) -> list[str]:
    """Return the real files behind those `sources` that are paths, for the hook `input_files`."""
    return [
        os.fspath(source if file == Path(source) else file)
        for source in filter(is_path, sources)
        for file in companions(source)
        if os.path.isfile(file)  # noqa: PTH113 - Path raises for a name that is too long.
    ]


def describe(source: object, what: str, roles: Mapping[str, str]) -> list[Reading]:
    """Return what `Report.read` should say of a source: nothing for bare data in memory.

    Parameters
    ----------
    source, what, roles
        A path or data, what it gave (such as "12 sites"), and the column taken for each purpose.
    """
    if not (is_path(source) or roles):
        return []
    name = Address.of(source).name if is_path(source) else "memory"
    how = ", ".join(f"{role}: {place}" for role, place in roles.items())
    summary = f"Read {what} from {name} ({how})." if how else f"Read {what} from {name}."
    return [Reading(file=name, summary=summary, roles=dict(roles))]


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
