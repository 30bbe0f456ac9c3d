"""A path as a user writes it: FILE, then perhaps :SHEET or :LAYER, :COLUMN and :SETTING=VALUE."""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Self, TypeGuard

import attrs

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
