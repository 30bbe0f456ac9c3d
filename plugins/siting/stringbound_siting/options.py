"""The options that the problems share, the values that each takes, and which go together."""

import contextlib
import math
import os
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Literal, get_args, get_origin

import attrs

from stringbound import StringboundError, option
from stringbound.kit import geo, tables

_Metric = Literal["euclidean", "sqeuclidean", "manhattan", "cosine", "hamming", "jaccard"]
_TABLES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet")
#: The options that may name files: of who is where, and of the clients' groups and numbers.
_PLACES = ("distances", "sets", "areas", "points", "sites", "existing", "rivals", "orlib", "roads")
_BY_CLIENT = ("demand", "districts", "scenarios")
#: Those that take a number or a file, only a number, and a whole number from some least.
_NUMBER_OR_FILE = ("unserved", "capacity", "loads", "opening_costs", "speeds", "appeal")
_NUMBERS = ("radius", "fade", "max_distance", "power", "nearest", "outside", "rate")
_WHOLE = {"close": 0, "move": 0, "times": 1}
#: In these, True and False count as 1 and 0, as they did in earlier releases.
_TAKE_BOOLS = ("radius", "max_distance", "unserved")
_ORDER, _COVERS = ("--phases", "--durations"), ("--sets", "--areas", "--orlib")
#: An option, those that it does not go with, and why. An option is named by its flag, or by its
#: flag and one value. `docs/questions.md` shows this table, and a test holds it to that.
REFUSED: tuple[tuple[str, tuple[str, ...], str], ...] = (
    ("--close", ("--target", *_ORDER), "the sites that stay would count as new picks"),
    ("--move", ("--target", *_ORDER), "the sites that stay would count as new picks"),
    ("--move", ("--close",), "one asks for at most so many changes, and the other for exactly"),
    ("--opening-costs", ("--target", *_ORDER), "the costs already decide how many to open"),
    ("--opening-costs", ("--goal worst",), "costs add up with a total, and not with one distance"),
    ("--capacity", _ORDER, "each further site may change who goes where"),
    ("--roads", ("--distances", *_COVERS, "--metric"), "it measures between points"),
    ("--radius", _COVERS, "those say who covers whom"),
    ("--fade", ("--times", "--capacity"), "a client's credit comes from its nearest site alone"),
    ("market-share", ("--capacity", "--loads"), "each client goes to every site in part"),
    ("market-share", ("--orlib",), "those files have no rivals"),
    ("--times", ("--capacity",), "under capacities a client goes to one site only"),
    ("--goal worst", ("--capacity",), "clients are assigned for the least total"),
    ("--goal worst", ("--max-distance",), "it already seeks the least such distance"),
    ("--goal worst", _ORDER, "most sites do not lower the worst distance on their own"),
    (
        "--goal fairest",
        ("--capacity", "--opening-costs", *_ORDER),
        "it rates one plan by nearness alone",
    ),
    ("--goal robust", ("--opening-costs", "--each-district"), "a run has one goal"),
    (
        "--each-district",
        ("--goal fairest", "--target"),
        "--goal fairest with a target asks for that",
    ),
    ("--each-district", ("--capacity", *_ORDER), "the floor is on one plan's plain cover"),
    (
        "--scenarios",
        ("--capacity", "--goal worst", *_ORDER),
        "each rates one plan by its plain total",
    ),
    (
        "--max-distance without --unserved",
        ("--goal fairest", "--scenarios"),
        "the penalty for a client left out depends on the weights",
    ),
    (
        "--max-distance without --unserved",
        ("--target", *_ORDER),
        "a plan that leaves a client out has no cost to compare",
    ),
)
#: An option, and the one that it needs.
_NEEDED = {
    "--close": "--existing",
    "--move": "--existing",
    "--rate": "--opening-costs",
    "--goal fairest": "--districts",
    "--each-district": "--districts",
    "--goal robust": "--scenarios",
    "--fade": "--radius",
    "--roads": "--points",
    "--areas": "--points",
} | dict.fromkeys(("--mode", "--measure", "--direction", "--speeds", "--save-distances"), "--roads")
#: The flags of a run that a problem learns of only by the hook `unsupported`, by its word for each.
_QUESTIONS = {"--target": "target", "--phases": "phases"}


def number_or_file(value: Any) -> Any:
    """Return an option's text as a number if it is one, and otherwise as it is."""
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Options:
    """The options of all siting. Each problem adds a few of its own."""

    distances: Any = option(
        None, metavar="FILE", help="A long table, or a wide one with a row for each client."
    )
    columns: tuple[str, ...] | None = option(
        None, metavar="CLIENT,SITE[,DISTANCE]", help="The columns of a long table."
    )
    points: Any = option(
        None,
        metavar="FILE",
        help="The clients, as lon/lat, x/y, polygons or feature vectors. "
        "Beside a table, for the map and the weights.",
    )
    sites: Any = option(None, metavar="FILE", help="The candidate sites, if not the clients.")
    metric: _Metric = option("euclidean", help="The distance between points.")
    crs: str | None = option(
        None, metavar="CRS", help="The coordinate system of files that state none, or planar."
    )
    unit: str | None = option(
        None,
        metavar="NAME",
        help="The unit of a table's distances or of planar points, such as km. It is only shown.",
    )
    orlib: Any = option(None, metavar="FILE", help="A file in OR-Library's format.")
    demand: Any = option(
        None,
        metavar="FILE|COLUMN",
        help="Each client's weight: a table, FILE:COLUMN, or a column of the main input.",
    )
    encoding: str | None = option(
        None, metavar="NAME", help="The code page of files that are not Unicode, such as cp1250."
    )
    existing: Any = option(
        None,
        metavar="FILE",
        help="The sites that are open today: any points, or ids of the sites.",
    )
    close: int = option(0, metavar="N", help="Close this many of the existing sites.")
    move: int | None = option(
        None, metavar="N", help="Move at most this many of the existing sites. -k adds new ones."
    )
    capacity: Any = option(
        None,
        converter=number_or_file,
        metavar="N|FILE|COLUMN",
        help="The most load that a site may serve: a number, a table, or a column of the sites.",
    )
    loads: Any = option(
        None,
        metavar="FILE|COLUMN",
        help="What each client takes of a capacity. Without it, its demand.",
    )
    opening_costs: Any = option(
        None,
        converter=number_or_file,
        metavar="N|FILE|COLUMN|own",
        help="What each new site costs. The number of sites is then chosen too, up to any -k.",
    )
    rate: float = option(
        1.0, metavar="R", help="What a unit of weighted distance costs, or of what is won earns."
    )
    districts: Any = option(
        None,
        metavar="COLUMN|FILE",
        help="Each client's district, from a column, a table or polygons. Adds a table of them.",
    )
    scenarios: Any = option(
        None, metavar="FILE", help="A column of demand for each scenario. Adds the plan's regret."
    )
    goal: Literal["total", "fairest", "robust"] = option(
        "total", help="Seek the best total, or the best for the worst district or scenario."
    )
    roads: Any = option(
        None,
        metavar="FILE",
        help="An OpenStreetMap extract, or a layer of lines. Distances become travel along it.",
    )
    mode: Literal["drive", "walk", "bike"] = option("drive", help="How people use the roads.")
    measure: Literal["minutes", "metres"] = option(
        "minutes", help="The unit of travel, and of any radius, furthest distance or unserved cost."
    )
    direction: Literal["to-site", "from-site"] = option(
        "to-site", help="Patients go to a clinic, and a fire engine comes from its station."
    )
    speeds: Any = option(
        None,
        converter=number_or_file,
        metavar="KMH|COLUMN|FILE",
        help="One speed, a column of the lines, or a table of road class and speed.",
    )
    save_distances: Any = option(
        None, metavar="FILE", help="Write the table of travel, which --distances reads back."
    )

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        """Keep the defaults on the class, since an earlier release's pickle lacks later options."""
        for field in attrs.fields(cls):
            setattr(cls, field.name, field.default)

    def __attrs_post_init__(self) -> None:
        for field in attrs.fields(type(self)):
            _check(field, getattr(self, field.name))
        if self.encoding is not None:
            tables.check_encoding(self.encoding)
        check_together(self)


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def files_of(options: Options) -> list[str]:
    names = (*_PLACES, *_BY_CLIENT, *_NUMBER_OR_FILE)
    return tables.files_of(*(getattr(options, name, None) for name in names))


def column_name(given: Any) -> str | None:
    """Return an option's text if it names a column of the main input, and not a file."""
    if not isinstance(given, str):
        return None
    file = geo.companions(given)[0]
    looks_like_file = file.suffix.lower() in _TABLES or geo.is_gis_file(file) or os.sep in given
    return None if looks_like_file or file.is_file() else given


def unused_column(table: tables.Table, headers: Sequence[str], advice: str) -> list[str]:
    """Return a note if a table has one of these headers, which takes the place of {} in advice."""
    if (at := table.find(*headers)) is None:
        return []
    where = f"{table.name}, column {table.title(at)}"
    return [f"{where} is not used. {advice.format(table.columns[at])}"]


def _check(field: Any, value: Any) -> None:
    """Refuse a choice that is not on offer, or a number out of its range."""
    name, is_number = field.name, isinstance(value, Real) and not isinstance(value, bool)
    is_number |= isinstance(value, bool) and name in _TAKE_BOOLS
    wanted, fits = "", True
    if get_origin(field.type) is Literal:
        wanted, fits = " or ".join(get_args(field.type)), value in get_args(field.type)
    elif name in _WHOLE:
        wanted = f"a whole number, {_WHOLE[name]} or more"
        fits = is_number and value >= _WHOLE[name] and isinstance(value, Integral)
    elif name in _NUMBERS or (name in _NUMBER_OR_FILE and isinstance(value, Real)):
        wanted, fits = "a finite number, 0 or more", is_number and 0 <= value < math.inf
        if name in ("rate", "speeds"):
            wanted, fits = "a finite number above 0", fits and value > 0
    if not (fits or value is field.default):
        raise StringboundError(f"{flag_of(name)} must be {wanted}, not {value!r}.")


def _given(options: Options, *implied: str) -> set[str]:
    """Return the names of the options in use, as the table has them."""
    names = set(implied)
    for field in attrs.fields(type(options)):
        value, flag = getattr(options, field.name), flag_of(field.name)
        if value is None or (isinstance(value, str | Real) and value == field.default):
            continue
        names |= {flag, f"{flag} {value}"} if isinstance(value, str) else {flag}
    if "--max-distance" in names and "--unserved" not in names:
        names.add("--max-distance without --unserved")
    return names


def check_together(options: Options, *implied: str) -> None:
    """Refuse options that clash or lack a partner. The data may imply some."""
    given = _given(options, *implied)
    for first, others, reason in REFUSED:
        if first in given and (clash := given.intersection(others)):
            raise StringboundError(f"{first} does not work with {min(clash)}: {reason}.")
    for first, needed in _NEEDED.items():
        if first in given and needed not in given:
            raise StringboundError(f"{first} needs {needed} as well.")


def unsupported_by(options: Options, *implied: str) -> dict[str, str]:
    """Return the questions that these options rule out, each with the reason."""
    given = _given(options, *implied)
    return {
        question: f"it does not work with {first}, since {reason}"
        for first, others, reason in REFUSED
        for flag, question in _QUESTIONS.items()
        if first in given and flag in others
    }
