"""Kinds of sensor, and the chance that one detects an event from where it stands."""

import functools
import itertools
import math
import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from stringbound import Floats, Indices, StringboundError, in_parallel, report_progress
from stringbound.objectives import Detection

Mask: TypeAlias = NDArray[np.bool_]
#: From a post and some events' numbers, to which of them nothing hides from it.
Sight: TypeAlias = Callable[["Post", Indices], Mask]

FULL_CIRCLE = 360.0
#: The degrees by which round-off may put a point on a wedge's edge outside it.
_EDGE = 1e-9
#: A smaller chance than this is lost in the round-off of any value that it is added to.
_NEGLIGIBLE = 1e-19
#: The most sensor-event pairs with a chance of detection. Each takes about 30 bytes in all.
MOST_PAIRS = 200_000_000
#: With fewer events in reach of a site, threads would only wait for the interpreter.
_THREADED_EVENTS = 4000


def spelt(degrees: float) -> float:
    """Return a heading as a symbol holds it: from 0 up to 360, to two decimals."""
    rounded = round(float(degrees) % FULL_CIRCLE, 2) % FULL_CIRCLE
    return int(rounded) if rounded.is_integer() else rounded


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Kind:
    """A type of sensor. Without `--types` there is one, which has no name."""

    decay: float
    reach: float
    name: Any = None
    cost: float = 1.0
    #: The field of view, in degrees.
    fov: float = FULL_CIRCLE
    #: The ways that a new sensor may face, in degrees clockwise from north.
    headings: tuple[float, ...] = (0.0,)
    #: On terrain, its own height above the ground. A pickle of release 0.2.0 lacks this.
    mast: float | None = attrs.field(default=None, repr=False)

    @functools.cached_property
    def far(self) -> float:
        """A distance beyond which it detects nothing."""
        fading = -math.log(_NEGLIGIBLE) / self.decay if self.decay else math.inf
        return min(self.reach * (1 + 1e-9), fading)

    def chances(self, distances: Floats) -> Floats:
        """Return exp(-decay x distance) up to the reach, which is included, and 0 beyond it."""
        return np.where(distances <= self.reach * (1 + 1e-12), np.exp(-self.decay * distances), 0.0)


class Post(NamedTuple):
    """Sensors at one point of the plane and one height, each of a kind and with a heading."""

    xy: Floats
    sensors: Sequence[tuple[Kind, float]]
    #: Where north is from here, in degrees clockwise from +y.
    north: float = 0.0
    #: An event within this distance is at the post itself, and so in view at every heading.
    near: float = 0.0
    #: On terrain, the height above the ground.
    mast: float = 0.0

    @property
    def far(self) -> float:
        return max(kind.far for kind, _ in self.sensors)

    def detections(self, events: Floats) -> list[tuple[Mask, Floats]]:
        """Return, for each sensor, which events it may detect in open sight, and each chance."""
        east, up = (events - self.xy).T
        distances, found = np.hypot(east, up), []
        for kind, alike in itertools.groupby(self.sensors, key=lambda sensor: sensor[0]):
            headings = [heading for _, heading in alike]
            chances = kind.chances(distances)
            views = np.broadcast_to(chances > 0, (len(headings), len(events)))
            if kind.fov < FULL_CIRCLE:
                bearings = np.degrees(np.arctan2(east, up)) - self.north
                turns = np.abs(bearings % FULL_CIRCLE - np.array(headings)[:, None])
                aside = np.minimum(turns, FULL_CIRCLE - turns)
                views = views & ((aside <= kind.fov / 2 + _EDGE) | (distances <= self.near))
            found += [(view, chances[view]) for view in views]
        return found


def from_positions(
    posts: Sequence[Post], events: Floats, mass: Floats, sight: Sight | None
) -> Detection:
    """Return the objective, with each sensor's chances for the events in reach, view and sight."""
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    tree = KDTree(events)
    across = np.hypot(*np.ptp(np.vstack([[post.xy for post in posts], events]), axis=0))

    def rows(post: Post) -> tuple[Any, Floats, list[int]]:
        near: Indices = (
            np.arange(len(events))
            if post.far >= across
            else np.array(tree.query_ball_point(post.xy, post.far, return_sorted=True), np.intp)
        )
        seen = near[sight(post, near)] if sight else near
        views, chances = zip(*post.detections(events[seen]), strict=True)
        columns = np.concatenate([seen[view] for view in views], dtype=np.int32)
        return columns, np.concatenate(chances), list(map(len, chances))

    def refuse_if_large(pairs_each: Sequence[Any]) -> None:
        if (pairs := np.mean(pairs_each) * len(posts)) > MOST_PAIRS:
            raise StringboundError(
                f"The sites and {len(events):,} events make about {pairs:,.0f} pairs in reach, "
                f"over the limit of {MOST_PAIRS:,}. Give a wider --spacing or a shorter --range, "
                "or with --types, give those shorter ranges or fewer headings."
            )

    label = "Lines of sight" if sight else "Distances"
    sample = random.Random(0).sample(posts, min(len(posts), 100))
    in_reach = [tree.query_ball_point(post.xy, post.far, return_length=True) for post in sample]
    refuse_if_large(in_reach)
    if any(len(post.sensors) > 1 for post in sample):
        # Each site has many sensors, but their wedges and the walls leave out most events.
        in_view = []
        for post in sample:
            report_progress(label)
            in_view.append(len(rows(post)[0]))
        refuse_if_large(in_view)

    # These grow in place, where joining the rows at the end would hold them all twice.
    columns, values, lengths = bytearray(), bytearray(), [0]
    spread: Any = in_parallel if np.mean(in_reach) >= _THREADED_EVENTS else map
    for done, (its_columns, its_values, its_lengths) in enumerate(spread(rows, posts)):
        report_progress(label, done, len(posts))
        columns += its_columns.tobytes()
        values += its_values.tobytes()
        lengths += its_lengths
    matrix = (
        np.frombuffer(values),
        np.frombuffer(columns, np.int32),
        np.cumsum(lengths, 0, np.int32),
    )
    return Detection(csr_array(matrix, (len(lengths) - 1, len(events))), mass)
