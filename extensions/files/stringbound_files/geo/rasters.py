"""Reading a band of a raster through rasterio: as weighted points, or as heights of the ground."""

import contextlib
import functools
import glob
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from stringbound.clock import report_progress
from stringbound.errors import StringboundError
from stringbound.kit.text import number
from stringbound.numerics import Floats
from stringbound_descriptions import InputWarning
from stringbound_files.geo import systems
from stringbound_files.geo.layers import Points
from stringbound_files.sources import Convention, files
from stringbound_files.sources.cells import listed, quoted
from stringbound_files.sources.files import RASTERS, Address, is_path
from stringbound_files.tables.reading import read_memory
from stringbound_files.tables.table import advice

#: The most cells in a file, and the most that may become points.
MAX_CELLS, MAX_POINTS = 150_000_000, 5_000_000
_STRIP = 1 << 20  # Cells that are read at a time.
_FOOT = 0.3048
#: No ground lies outside these, in metres or feet. Files use such numbers for "no data".
_LOWEST, _HIGHEST = -9998, 30_000
_HEADER = re.compile(r"(?i)\s*(ncols|nrows|[xy]ll|cellsize|d[xy]|nodata_value)")
_WORD = re.compile(r"(?i)(?<!\S)(?!-?nan\b|null\b)[^\s\d]+(?!\S)")


@attrs.frozen(eq=False)
class Heights:
    """A grid of heights of the ground.

    Attributes
    ----------
    values
        Metres, indexed [row, column], and NaN where the file has no data.
    transform
        The 3 by 3 matrix that takes (row, column, 1) to the (x, y, 1) of that cell's centre.
    name, crs, notes, roles
        As for `Points`.
    """

    name: str
    values: NDArray[np.float32]
    transform: Floats
    crs: str | None
    notes: tuple[str, ...]
    roles: Mapping[str, str]


def read_cells(source: object, name: str, crs: object, band: str | None, weighted: bool) -> Points:
    """Return the centre of each cell whose value is above 0, with that value as its weight."""
    cells, weights = [], []
    with _opened(source, name, crs, band, ("cell",)) as raster:
        for top, values in raster.strips():
            if len(faulty := np.argwhere((values < 0) | np.isinf(values))):
                row, column = faulty[0]
                raise StringboundError(
                    f"{raster.name}, row {top + row + 1}, column {column + 1}: "
                    f"{values[row, column]:g} is not a weight of 0 or more. If it stands for no "
                    "data, make it the raster's nodata value."
                )
            sums = raster.summed(np.nan_to_num(values))
            cells.append(np.argwhere(sums) * raster.block + (top, 0))
            weights.append(sums[sums > 0])
            if sum(map(len, weights)) > MAX_POINTS:
                raise StringboundError(
                    f"{raster.name} has more than the limit of {MAX_POINTS:,} cells above 0. Sum "
                    f"them into larger ones: {raster.advice(f'cell={10 * max(raster.size):g}')}."
                )
    corners, weight = np.concatenate(cells), np.concatenate(weights)
    if not len(weight):
        raise StringboundError(f"{raster.name} has no cell with a value above 0.")
    # A block at the edge of the raster may be cut short.
    centres = (corners + np.minimum(corners + raster.block, raster.shape)) / 2
    xy = centres @ raster.transform[:2, :2].T + raster.transform[:2, 2]
    total = f" Their values add up to {number(float(weight.sum()), 7)}." if weighted else ""
    notes = (*raster.notes, f"{raster.name}: each cell above 0 is a point at its centre.{total}")
    roles = raster.roles("sums")
    return Points(
        raster.name, xy, raster.crs, None, weight if weighted else None, None, notes, roles
    )


def read_heights(source: object, *, name: str, crs: object = None) -> Heights:
    """Read a raster of heights, in metres. With the setting `cell=`, blocks of cells are averaged.

    Parameters
    ----------
    source
        A path, which may end in a band and in the settings `cell=` and `unit=`.
    name, crs
        As for `read_points`.
    """
    strips = []
    with _opened(source, name, crs, None, ("cell", "unit")) as raster:
        raster.check_no_words()
        unit, notes = raster.unit_of_heights()
        for _, values in raster.strips():
            values[(values < _LOWEST) | (values > _HIGHEST)] = np.nan
            means = raster.summed(values) / raster.summed(np.ones_like(values))
            strips.append((means * (_FOOT if unit == "feet" else 1)).astype(np.float32))
    if np.isnan(heights := np.concatenate(strips)).all():
        raise StringboundError(f"{raster.name} holds no height: every cell has no data.")
    down, across = raster.block
    transform = raster.transform @ [[down, 0, down / 2], [0, across, across / 2], [0, 0, 1]]
    roles = raster.roles("means") | {"heights": unit}
    return Heights(raster.name, heights, transform, raster.crs, (*raster.notes, *notes), roles)


@contextlib.contextmanager
def _opened(
    source: object, name: str, crs: object, band: str | None, settings: tuple[str, ...]
) -> Iterator["_Band"]:
    """Open a file with the one driver that its suffix names, so that it can lead nowhere else."""
    if not is_path(source):
        raise StringboundError(f"{name} must be the path of a raster, such as a GeoTIFF.")
    address = Address.of(source)
    file, path = address.name, address.path.absolute()
    if not path.is_file():
        raise StringboundError(f"{file}: there is no such file. Check the path given for {name}.")
    if key := min(address.settings.keys() - settings, default=None):
        raise StringboundError(f"{file}: the setting {key}= has no use on this raster. Remove it.")
    # GDAL would open a mask beside the file with any driver, even one that fetches from a server.
    has_mask = any(path.parent.glob(f"{glob.escape(path.name)}.[mM][sS][kK]"))
    if has_mask or not (driver := RASTERS.get(address.suffix, "GTiff")):
        raise StringboundError(
            f"{file} rests on other files (as a VRT or with a .msk), which are not read. "
            "Save it as one GeoTIFF with a nodata value, as gdalwarp -dstnodata does."
        )
    rasterio = files.gis_library("rasterio", f"{file}: a raster")
    errors = rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError
    with files.reading(file, "a raster", *errors), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.Env(AAIGRID_DATATYPE="Float64"), rasterio.open(path, driver=driver) as opened:
            yield _Band(address, opened, crs, band)


class _Band:
    """One band of an open raster, checked from its header alone."""

    def __init__(self, address: Address, dataset: Any, crs: object, band: str | None) -> None:
        self.name, self.shape = address.name, dataset.shape
        self._address, self._dataset = address, dataset
        self.advice = functools.partial(advice, address)
        if math.prod(self.shape) > MAX_CELLS:
            raise StringboundError(
                f"{self.name} has {self.shape[0]:,} rows of {self.shape[1]:,} cells, past the "
                f"limit of {MAX_CELLS:,} cells. Clip it to your area."
            )
        self._index = self._choose(band or ":".join(address.names))
        #: From a row and a column, counted from the raster's outer corner, to x and y.
        self.transform: Floats = np.reshape(dataset.transform, (3, 3))[:, [1, 0, 2]]
        if dataset.transform.is_identity or not abs(np.linalg.det(self.transform)) > 0:
            raise StringboundError(
                f"{self.name} has no coordinate system or place on a map. Georeference it in a GIS."
            )
        middle = np.divide(self.shape, 2) + np.array([(0, 0), (1, 0), (0, 1)])
        xy = middle @ self.transform[:2, :2].T + self.transform[:2, 2]
        stated = dataset.crs.to_wkt() if dataset.crs else None
        centre = systems.Located(read_memory({}, self.name), xy[:1], Convention.GIS, stated=stated)
        self.crs, self.notes = systems.settle_system(centre, crs)
        places = systems.in_space(xy, self.crs)
        sides = np.linalg.norm(places[1:] - places[0], axis=1)
        #: The rows and columns that make one cell of the result, and its sides on the ground.
        self.block = np.rint(self._wanted_size() / sides).clip(1, self.shape).astype(np.intp)
        self.size = sides * self.block

    def _choose(self, asked: str) -> int:
        """Return the index from 0 of the band with this number or description, or the only one."""
        names = [text or str(at + 1) for at, text in enumerate(self._dataset.descriptions)]
        for at, name in enumerate(names):
            if asked.casefold() in (name.casefold(), str(at + 1)) or (len(names), asked) == (1, ""):
                return at
        cause = f"no band {quoted(asked)}" if asked else f"{len(names)} bands"
        raise StringboundError(
            f"{self.name} has {cause}. Choose among {listed(names)}, as in {self.name}:1."
        )

    def _wanted_size(self) -> float:
        if (text := self._address.settings.get("cell")) is None:
            return 0.0
        with contextlib.suppress(ValueError):
            if 0 < float(text) < math.inf:
                return float(text)
        raise StringboundError(f"{self.name}: cell= takes metres above 0, not {quoted(text)}.")

    def roles(self, merged: str) -> dict[str, str]:
        """Say how the raster was read. `merged` names what the values of a block became."""
        (down, across), (tall, wide) = self.block, self.size
        cells = f"{number(wide, 3)} by {number(tall, 3)}{' m' if self.crs else ''}"
        cells += f", the {merged} of {across} by {down}" if down * across > 1 else ""
        return {"cells": cells} | (
            {"band": str(self._index + 1)} if self._dataset.count > 1 else {}
        )

    def check_no_words(self) -> None:
        """Refuse a word such as NA among the numbers of an ASCII grid, which GDAL reads as 0."""
        if self._dataset.driver != "AAIGrid":
            return
        with self._address.path.open(encoding="latin-1") as file:
            for row, line in enumerate(file, 1):
                if not _HEADER.match(line) and (word := _WORD.search(line)):
                    raise StringboundError(
                        f"{self.name}, line {row}: {quoted(word[0])} is not a height. For no data, "
                        "write -9999."
                    )

    def unit_of_heights(self) -> tuple[str, list[str]]:
        """Return "metres" or "feet", and a warning if that is in doubt."""
        stated = self._dataset.crs
        vertical = systems.system(stated.to_wkt()).axis_info[2:] if stated else []
        own = self._dataset.units[self._index] or (vertical[0].unit_name if vertical else "")
        unit = self._address.settings.get("unit", own)
        if re.search(r"(?i)f(oo|ee)?t", unit):
            return "feet", []
        if not re.fullmatch(r"(?i)(m|met(re|er)s?)?", unit.strip()):
            raise StringboundError(
                f"{self.name} gives its values in {quoted(unit)}. If they are heights, "
                f"{self.advice('unit=metres')}, or {self.advice('unit=feet')}."
            )
        if unit or not self.crs or "foot" not in systems.system(self.crs).axis_info[0].unit_name:
            return "metres", []
        doubt = (
            f"{self.name} states no unit for its heights, so they are taken as feet, like its "
            f"grid. If they are metres, {self.advice('unit=metres')}."
        )
        return "feet", [InputWarning(doubt)]

    def strips(self) -> Iterator[tuple[int, Floats]]:
        """Yield whole blocks of rows, each strip with its first row. NaN stands for no data."""
        dataset, (height, width), at = self._dataset, self.shape, self._index
        rows = int(self.block[0] * max(_STRIP // (width * self.block[0]), 1))
        for top in range(0, height, rows):
            report_progress(f"Reading {self.name}", top, height)
            window = (top, min(top + rows, height)), (0, width)
            stored = dataset.read(at + 1, window=window, masked=True).astype(np.float64)
            yield top, stored.filled(np.nan) * dataset.scales[at] + dataset.offsets[at]

    def summed(self, values: Floats) -> Floats:
        """Return the sum of each block of a strip."""
        for axis, side in enumerate(self.block):
            if side > 1:
                values = np.add.reduceat(values, np.arange(0, values.shape[axis], side), axis)
        return values
