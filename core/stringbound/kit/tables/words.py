"""The words that people put in headers, and how cells are quoted back in messages."""

import re
import unicodedata
from collections.abc import Sequence

from stringbound.kit.output import printable

LONLAT_NAMES = (
    ("lon", "longitude", "long", "lng", "decimal longitude"),
    ("lat", "latitude", "decimal latitude"),
)
PLANE_NAMES = (
    ("x", "easting", "east", "x coord", "x coordinate", "coord x", "point x", "utm x"),
    ("y", "northing", "north", "y coord", "y coordinate", "coord y", "point y", "utm y"),
)
X_NAMES, Y_NAMES = (a + b for a, b in zip(PLANE_NAMES, LONLAT_NAMES, strict=True))
#: Names of coordinates that may as well be ids.
COMPASS = ("east", "north")
WEIGHT_NAMES = ("weight", "weights", "demand", "mass", "population", "pop", "importance")
COST_NAMES = ("cost", "costs", "price")
QUOTA_NAMES = ("quota", "limit", "max")
NUMBER_NAMES = (*COST_NAMES, *QUOTA_NAMES, "weight", "value")
GROUP_NAMES = ("group", "groups", "category", "class", "type", "kind", "region", "zone", "team")

_THING = (
    "agent|symbol|site|sensor|client|customer|element|set|item|candidate|facility|facilities"
    "|location|point|node|scenario|event|target|store|tract|origin|destination|source|worker"
    "|machine|robot|row|pick|object|group"
)
_ID = "id|name|label|key|code|index|no|nr"
_ID_HEADER = re.compile(rf"(?:{_THING})s?(?:{_ID}|number)?|(?:{_ID})s?|from|to|fid|geoid|#")
_ID_SUFFIX = re.compile(r".+[ _.](?:id|name)", re.IGNORECASE)
_OTHER_HEADERS = {*X_NAMES, *Y_NAMES, *NUMBER_NAMES, *GROUP_NAMES} - {*COMPASS}
_OTHER_HEADERS |= {"order", "gain", "fixed", "forbidden", "solution", "string"}


def fold(header: str) -> str:
    """A header without its letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", header).casefold())


def words_in(header: str) -> list[str]:
    """The words of a header such as store_lat, Build cost or buildCost, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())


def is_nameless(header: str) -> bool:
    """Whether a header is blank, or is what pandas and R call a column whose header was."""
    return fold(header) in {"", "unnamed:0", "...1"}


def names_ids(header: str) -> bool:
    """Whether a header is a usual name for a column of ids, or a corner such as agent/stage."""
    first = re.split(r"[/\\]", header)[0]
    return bool(_ID_HEADER.fullmatch(fold(first)) or _ID_SUFFIX.fullmatch(first))


def is_header_word(text: str) -> bool:
    return names_ids(text) or fold(text) in _OTHER_HEADERS


def alike(one: str, other: str) -> bool:
    """Whether two labels are of one series, as M1 and M12 or Site A and Site B are."""
    return _stem(one) == _stem(other)


def _stem(label: str) -> str:
    return re.sub(r"\d+|(?<![^\W_])[A-Z]$", "#", label).casefold()


def quoted(value: object) -> str:
    text = str(value)
    return '"' + printable(text if len(text) <= 60 else text[:57] + "...") + '"'


def listed(values: Sequence[object], most: int = 12) -> str:
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(quoted, values[:most])) + rest
