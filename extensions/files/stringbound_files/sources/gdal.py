"""Reading shapefiles, GeoPackages and KML through pyogrio."""

import contextlib
import functools
import shlex
import shutil
import tempfile
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import attrs
import numpy as np
import shapely

from stringbound.errors import StringboundError
from stringbound_descriptions import InputWarning
from stringbound_files.sources import Convention, Features, Shape, files
from stringbound_files.sources.files import Address

#: What GDAL adds to each placemark, about how to draw it.
_KML_STYLE = {"altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"}
_KML_STYLE |= {"timestamp", "begin", "end"}


def read(address: Address, layer: str | None, shapes: Sequence[Shape]) -> Features:
    """Read the named layer, or the only one with the first of the `shapes` that any has."""
    name = address.name
    files.gis_library("pyogrio", f"{name}: this format, unlike GeoJSON,")
    parts = {file.suffix.lower() for file in files.companions(address.file)}
    if ".shp" in parts and ".shx" not in parts:
        raise StringboundError(
            f"{name}: its .shx file is missing. Keep a shapefile's .shp, .shx, .dbf and .prj "
            "files together."
        )
    unstated = address.code_page if ".shp" in parts and ".cpg" not in parts else None
    if encoding := address.settings.get("encoding", unstated):
        files.check_encoding(encoding)
    errors = RuntimeError, ValueError, zipfile.BadZipFile
    # GDAL warns of what we drop or repair anyway, such as M values and open rings.
    quietly = warnings.catch_warnings(action="ignore")
    with files.reading(name, "a map layer", *errors), quietly, _plain_path(address) as path:
        layers = _layers(path, with_tables=not shapes or bool(layer))
        chosen = _choose(name, {key: one[2] for key, one in layers.items()}, layer, shapes)
        features = _features(name, *layers[chosen][:2], encoding)
    if len(layers) > 1:
        return attrs.evolve(features, name=f"{name}:{chosen}", roles={"layer": chosen})
    return features


def straightened(curves: Sequence[str], where: str) -> list[Any]:
    """Return shapes for WKT with arcs, which GDAL turns into short lines, or None for a fault."""
    pyogrio = files.gis_library("pyogrio", f"{where}: a shape with curves")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "curves.csv")
        path.write_text("WKT,n\n" + "".join(f'"{text}",0\n' for text in curves), encoding="utf-8")
        return list(shapely.from_wkb(pyogrio.raw.read(path, force_2d=True)[2], on_invalid="fix"))


def _layers(path: Path, *, with_tables: bool) -> dict[str, tuple[str, str, str]]:
    """Return each layer's dataset, title and geometry, under a name that no other layer has."""
    import pyogrio

    found = [
        (dataset, str(title), str(geometry))
        for dataset in _datasets(path)
        for title, geometry in pyogrio.list_layers(dataset)
        if (geometry is not None or with_tables) and title != "layer_styles"
    ]
    uses, layers = Counter(title.casefold() for _, title, _ in found), {}
    for dataset, title, geometry in found:
        member = dataset.removeprefix(f"/vsizip/{path}/")
        in_full = member if member.lower().endswith(".shp") else f"{member}/{title}"
        is_shared = uses[title.casefold()] > 1 and member != dataset
        layers[in_full if is_shared else title] = dataset, title, geometry
    return layers


def _features(name: str, dataset: str, layer: str, encoding: str | None) -> Features:
    import pyogrio

    info = pyogrio.read_info(dataset, layer=layer)
    options = {"force_2d": True, "datetime_as_string": True, "return_fids": True}
    read = functools.partial(pyogrio.raw.read, dataset, layer=layer, encoding=encoding, **options)
    try:
        meta, keys, wkb, fields = read()
    except ValueError:  # A date such as 30 February, which is seldom needed.
        are_dates = ["datetime" in dtype for dtype in info["dtypes"]]
        meta, keys, wkb, fields = read(columns=info["fields"][np.logical_not(are_dates)])
    columns = {str(key): field.tolist() for key, field in zip(meta["fields"], fields, strict=True)}
    if "KML" in info["driver"]:
        # A placemark's own id is made up by the program that wrote it, so its name comes first.
        kept = (key for key in columns if key not in _KML_STYLE and any(columns[key]))
        columns = {"feature id" if key == "id" else key: columns[key] for key in kept}
    key = info["fid_column"] if info["fid_column"] not in ("", *columns) else None
    # A GeoPackage has placeholder systems for layers that lack one.
    is_placeholder = '["undefined ' in (meta["crs"] or "")[:40].lower()
    stated = None if is_placeholder else meta["crs"]
    shapes: Any = [None] * len(keys) if wkb is None else shapely.from_wkb(wkb, on_invalid="fix")
    attributes = columns | ({key: keys.tolist()} if key else {})
    doubt = f"{name}: any weights in it are lost. Run pip install 'pyogrio>=0.12' to read them."
    notes = (InputWarning(doubt),) if info["driver"] == "KML" else ()  # As opposed to LIBKML.
    return Features(name, shapes, Convention.GIS, stated, attributes, notes=notes, key=key)


@contextlib.contextmanager
def _plain_path(address: Address) -> Iterator[Path]:
    """Yield the file, or a copy if pyogrio would take part of its path for the syntax of a URL."""
    path = address.path.resolve()
    if not set("!;?") & set(str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        for file in files.companions(path):
            shutil.copyfile(file, Path(folder, "layer" + file.suffix))
        yield Path(folder, "layer" + path.suffix)


def _datasets(path: Path) -> list[str]:
    """Return GDAL's names for what a file holds, as it does not search an archive's folders."""
    if path.suffix.lower() not in (".zip", ".kmz"):
        return [str(path)]
    with zipfile.ZipFile(path) as archive:
        members = [PurePosixPath(member) for member in archive.namelist()]
    return [
        f"/vsizip/{path}/{member}"
        for member in members
        if member.suffix.lower() in (".shp", ".gpkg", ".kml") and not member.name.startswith("._")
    ]


def _choose(name: str, layers: dict[str, str], asked: str | None, shapes: Sequence[Shape]) -> str:
    if not layers:
        raise StringboundError(f"{name} holds no map layer. Give a shapefile or a GeoPackage.")
    if asked is not None:
        fitting = [title for title in layers if title.casefold() == asked.casefold()]
        cause = f"no layer {asked!r}"
    else:
        best, *others = shapes or ("",)
        for shape in (best, "Unknown", *others):
            if fitting := [title for title, geometry in layers.items() if shape in geometry]:
                break
        held = shape if fitting and shape in others else best
        cause = f"{len(fitting) or 'no'} layers" + (f" of {held.lower()}s" if held else "")
    choices = fitting or list(layers)
    if len(choices) == 1 and (fitting or asked is None):
        return choices[0]
    if not fitting and asked is None:
        raise StringboundError(f"{name} has {cause}, only {', '.join(choices)}. Give another file.")
    example = shlex.quote(f"{name}:{choices[0]}")
    raise StringboundError(
        f"{name} has {cause}. Choose among {', '.join(choices)}, as in {example}."
    )
