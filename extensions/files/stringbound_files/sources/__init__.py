"""A reader for each format of file. None of them knows what the cells mean.

Text and workbooks give a `Sheet`, and GIS formats give `Features`.
"""

import enum
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import attrs

from stringbound.numerics import Indices
from stringbound_files.sources.cells import Grid, WideGrid

#: How many rows at each end of a sheet may be titles or footnotes.
END_ROWS = 40

#: A row's cells, with the number that a person sees beside it.
Line = tuple[int, Sequence[object]]
#: Cells, with the number of each row.
Cut = tuple[Grid | WideGrid, range | Indices]

Shape = Literal["Point", "LineString", "Polygon"]


@attrs.frozen(eq=False, kw_only=True)
class Sheet:
    """A text file or a worksheet, before we know where in it the table lies.

    Only its first and last rows are split up, since a title or a footnote need not fill a row.
    """

    name: str
    head: Sequence[Line]
    tail: Sequence[Line]
    #: From the numbers of a first row and of a last, or None for the end, to those rows.
    cut: Callable[[int, int | None], Cut]
    delimiter: str = ""
    #: The sheet or the encoding that was taken.
    roles: Mapping[str, str]
    notes: tuple[str, ...]


class Convention(enum.Enum):
    """What a kind of source means when it states no system."""

    PLAIN = "x and y in a table or an array, or shapely geometry"
    LONLAT = "columns named for longitude and latitude"
    GEOJSON = "lon/lat by a standard or a custom, which many files ignore"
    GIS = "a format that should have stated one"


@attrs.frozen(eq=False)
class Features:
    """A GIS layer, before we know what its coordinates mean."""

    name: str
    #: A shapely geometry, or None, for each feature.
    geometries: Sequence[Any]
    convention: Convention
    #: The coordinate system that the source states.
    stated: object = None
    attributes: Mapping[str, Sequence[Any]] = attrs.field(factory=dict)
    #: The layer, column or encoding that was taken.
    roles: Mapping[str, str] = attrs.field(factory=dict)
    notes: tuple[str, ...] = ()
    #: The attribute that is the format's own numbering, and so the ids of last resort.
    key: str | None = None
