"""Which paths are GIS sources, and which files make one up."""

import os
import re
from pathlib import Path

GEOJSON = (".geojson", ".json", ".geojsonl", ".geojsons")
GDAL = (".shp", ".gpkg", ".zip", ".fgb", ".kml")
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")

_WITH_LAYER = re.compile(r"(.+\.(?:gpkg|zip|kml)):([^/\\]+)", re.IGNORECASE)


def split_layer(path: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file and the layer of `file.gpkg:layer`."""
    match = _WITH_LAYER.fullmatch(os.fspath(path))
    if match and not Path(path).exists():
        return Path(match[1]).expanduser(), match[2]
    return Path(path).expanduser(), None


def is_gis_file(path: object) -> bool:
    """Whether this is a path whose suffix is that of a GIS format. The file is not opened."""
    if not isinstance(path, str | os.PathLike):
        return False
    return split_layer(path)[0].suffix.lower() in GEOJSON + GDAL


def companions(path: str | os.PathLike[str]) -> list[Path]:
    """The files that make up a source: itself, and a shapefile's sidecars."""
    file, _ = split_layer(path)
    if file.suffix.lower() != ".shp":
        return [file]
    spellings = ((file.with_suffix(s), file.with_suffix(s.upper())) for s in SIDECARS)
    found = (next((side for side in pair if side.is_file()), None) for pair in spellings)
    return [file, *filter(None, found)]
