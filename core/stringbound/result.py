"""What a run returns: frozen records that mirror its JSON."""

from __future__ import annotations

import enum
import itertools
import json
import math
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import attrs

import stringbound as sb
from stringbound.errors import StringboundError
from stringbound.extensions import installed

#: The version of the JSON format. Keys may be added without a new one.
FORMAT = 1
_Record = TypeVar("_Record", bound="Record")
if not TYPE_CHECKING:  # Pickles of 0.1.0 seek `Cost`, `Given` and `Table` here.
    __getattr__ = sb.__getattr__


class Record:
    """A frozen attrs class that JSON holds as an object with the same keys."""

    __slots__ = ()
    #: Keys that JSON leaves out where they are None.
    _optional: ClassVar[tuple[str, ...]] = ()

    if not TYPE_CHECKING:  # A type checker would then allow any attribute.

        def __getattr__(self, name):
            """Return the default of a field that was added after this record was pickled."""
            field = attrs.fields_dict(type(self)).get(name)
            if field is None or field.default is attrs.NOTHING:
                return object.__getattribute__(self, name)
            default = field.default
            return default.factory() if isinstance(default, attrs.Factory) else default


class Presentable:
    """The methods of results and sweeps that the extension `reports` carries out."""

    __slots__ = ()

    def to_frame(self, name: str | None = None) -> Any:
        """Return a table as a pandas DataFrame, with ids as your own data had them.

        Parameters
        ----------
        name
            For a result, "picks" (the default), "bounds", or one of its `tables`. For a sweep,
            "runs" (the default), or any table of its results, stacked.
        """
        return installed().require("reports", "`to_frame`").to_frame(self, name)

    def to_geodataframe(self, name: str = "picks") -> Any:
        """Return a table that has positions as a GeoDataFrame of points.

        Parameters
        ----------
        name
            As for `to_frame`.
        """
        return installed().require("reports", "`to_geodataframe`").to_geodataframe(self, name)

    def plot(self) -> Any:
        """Return the picture that `--plot` draws, as a matplotlib Figure."""
        return installed().require("reports", "`plot`").plot(self)

    def save(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write a file, whole or not at all.

        Parameters
        ----------
        path, title
            Its suffix names the format: .json, .csv, .geojson, .xlsx, .html, .png, .svg or .pdf.
            Further tables go beside a .csv, as NAME.TABLE.csv, but never over a file that we did
            not write. That, and a locked file, give a warning. The title heads a .html or .xlsx.
        """
        installed().require("reports", "`save`").save(self, path, title)

    def _repr_html_(self) -> str | None:
        has_reports = installed().has("reports")
        return installed().require("reports", "HTML").as_html(self) if has_reports else None


class Status(enum.StrEnum):
    """The grounds on which a bound stands. Only proven ones enter the certificate.

    Attributes
    ----------
    PROVEN, ASSUMED
        All of its conditions are known or declared, or some are not.
    REFUTED, INAPPLICABLE
        The run met a counterexample, or the problem is known not to meet its conditions.
    SKIPPED
        It was not computed.
    """

    PROVEN = "proven"
    ASSUMED = "assumed"
    REFUTED = "refuted"
    INAPPLICABLE = "inapplicable"
    SKIPPED = "skipped"


@attrs.frozen(kw_only=True)
class Greedy(Record):
    """What pure greedy found.

    Attributes
    ----------
    string, value, increments
        Its picks, their value, and each one's marginal gain.
    curvatures, alpha
        Each step's greedy curvature, and the largest after the first step. They are None where
        infinite, or where lazy greedy did not compute them.
    complete
        False if the time limit or Ctrl-C cut greedy short.
    """

    string: tuple[Any, ...]
    value: float
    increments: tuple[float, ...]
    curvatures: tuple[float | None, ...]
    alpha: float | None
    complete: bool


@attrs.frozen(kw_only=True)
class Best(Record):
    """The best answer found.

    Attributes
    ----------
    string, value, method
        Its picks, their value, and the method that found them.
    increments
        Each pick's marginal gain. It is empty if the run ended before they were evaluated.
    """

    string: tuple[Any, ...]
    value: float
    method: str
    increments: tuple[float, ...]

    def steps(self) -> list[tuple[Any, float | None, float | None]]:
        """Return each symbol with its gain and the total so far."""
        totals = itertools.accumulate(self.increments)
        return list(itertools.zip_longest(self.string, self.increments, totals))


@attrs.frozen(kw_only=True)
class BoundResult(Record):
    """One upper bound on the optimum.

    Attributes
    ----------
    status, reason
        The grounds on which it stands, and why in words.
    upper, ratio, provider
        The bound, the share of it that *greedy's* string reaches, and whose code computed it.
    """

    status: Status = attrs.field(converter=Status)
    ratio: float | None
    upper: float | None
    reason: str
    provider: str


@attrs.frozen(kw_only=True)
class Certificate(Record):
    """The lowest proven upper bound.

    Attributes
    ----------
    by, upper
        The bound's name and its value.
    ratio, greedy_ratio
        The shares of it that the best string and greedy's reach.
    rests_on, construction
        "declarations" if the proof takes a plugin's word, "construction" if what it needs follows
        from the building blocks named in `construction`, or "enumeration" if it needs nothing.
    theorem
        The argument that leads from there to the bound. These three are None in a result of 0.1.0.
    solver
        The numerical solver whose word the proof takes, such as "HiGHS 1.15.0". None if it takes
        none, and in a result from before 0.3.0.
    """

    _optional = ("rests_on", "construction", "theorem", "solver")

    by: str
    upper: float
    ratio: float
    greedy_ratio: float
    rests_on: str | None = None
    construction: str | None = None
    theorem: str | None = None
    solver: str | None = None


@attrs.frozen(kw_only=True, repr=False)
class Result(Record, Presentable):
    """One run. Values are measured from `baseline`. Extensions fill in many of the attributes.

    Attributes
    ----------
    summary, best, certificate
        The answer and its proof in a sentence, the answer, and its proof if there is one.
    why_no_certificate
        If there is none, and not just for lack of time: why, and what would give one.
    greedy, given, cost, held_out, target, alternatives, bounds
        Greedy's string, that of `certify`, their costs, their values on fresh samples, what a
        target takes, the what-ifs, and every bound.
    format, problem, horizon, fixed, baseline
        The JSON's version, the problem's name, the most picks, the symbols in place and their
        objective.
    closed
        The existing symbols to close, if any are. `best.string` then holds those that stay.
    evaluations, stopped
        How often the objective was asked, and "time limit" or "interrupt" if one ended the run.
    notes, warnings
        What the run assumed, and any doubts about the input or a plugin's promises.
    effort, options, constraints, forbidden, properties, inputs, versions
        What it takes to repeat the run. `inputs` has each file's SHA-256.
    read, noun, unit, tables
        How each input was understood, what a symbol is called, the unit of distances, and the
        problem's tables by name.
    phases, route, parts
        The best string by phase, whether each symbol is a step from the one before, and the name
        of each part of a symbol.
    positions, crs
        Where the best string's symbols are, and in which coordinate system.
    """

    _optional = (
        "given", "cost", "phases", "route", "closed", "target", "parts", "noun", "unit",
        "why_no_certificate", "held_out", "alternatives",
    )  # fmt: skip

    format: int = FORMAT
    problem: str
    summary: str = ""
    horizon: int
    baseline: float
    fixed: tuple[Any, ...]
    greedy: Greedy
    best: Best
    given: sb.Given | None = None
    cost: sb.Cost | None = None
    target: sb.Reach | None = None
    closed: tuple[Any, ...] | None = None
    bounds: Mapping[str, BoundResult]
    certificate: Certificate | None
    evaluations: int
    stopped: str | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    effort: str
    options: Mapping[str, Any] = attrs.field(factory=dict)
    constraints: tuple[str, ...] = ()
    forbidden: tuple[Any, ...] = ()
    properties: tuple[str, ...] = ()
    inputs: Mapping[str, str] = attrs.field(factory=dict)
    versions: Mapping[str, str] = attrs.field(factory=dict)
    read: tuple[sb.Reading, ...] = ()
    noun: str | None = None
    unit: str | None = None
    phases: tuple[sb.Phase, ...] | None = None
    route: bool | None = None
    parts: tuple[str, ...] | None = None
    positions: tuple[tuple[float, float], ...] | None = None
    crs: str | None = None
    tables: Mapping[str, sb.Table] = attrs.field(factory=dict)
    why_no_certificate: str | None = None
    held_out: sb.HeldOut | None = None
    alternatives: tuple[sb.Alternative, ...] | None = None

    def __repr__(self) -> str:
        return f"<Result of {self.problem}: {self.summary}>"

    def to_json(self) -> str:
        """Return strict JSON. A symbol that JSON cannot hold is written as its text."""
        return dumps(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> Result:
        """Open a stored result.

        Parameters
        ----------
        text
            What `to_json` wrote, in this release or an earlier one.
        """
        return result_from(loads(text))


def plain(value: Any) -> Any:
    """Return a value in JSON's own types. What is not finite becomes None."""
    if isinstance(value, enum.Enum):
        return plain(value.value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Record):
        fields = attrs.asdict(value, recurse=False).items()  # type: ignore[arg-type]
        return {k: plain(v) for k, v in fields if not (v is None and k in value._optional)}
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def dumps(record: Record) -> str:
    """Write JSON with a line for each key, bound or result, but none for each cell of a table."""
    lines = []
    for key, value in plain(record).items():
        text = json.dumps(value, allow_nan=False)
        if value and (key == "results" or (key == "bounds" and isinstance(value, dict))):
            pairs = value.items() if key == "bounds" else ((None, item) for item in value)
            inner = (f"{json.dumps(k) + ': ' if k else ''}{json.dumps(v)}" for k, v in pairs)
            text = text[0] + "\n    " + ",\n    ".join(inner) + "\n  " + text[-1]
        lines.append(f"  {json.dumps(key)}: {text}")
    return "{\n" + ",\n".join(lines) + "\n}"


def loads(text: str | bytes) -> dict[str, Any]:
    """Read stored JSON, if it has a format that this release knows."""
    try:
        data = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise StringboundError(f"This is not JSON: {error}.") from error
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise StringboundError("This is not a stringbound result: it has no format number.")
    if data["format"] != FORMAT:
        raise StringboundError(
            f"This result has format {data['format']}, and this release reads format {FORMAT}. "
            "Upgrade stringbound."
        )
    return data


def result_from(data: Any) -> Result:
    readers: dict[str, Callable[[Any], Any]] = {
        "greedy": lambda part: record_from(Greedy, part),
        "best": lambda part: record_from(Best, part),
        "certificate": lambda part: record_from(Certificate, part),
        "bounds": lambda part: {name: record_from(BoundResult, b) for name, b in part.items()},
    }
    for more in installed().hook.result_readers():
        readers |= more
    return record_from(Result, data, **readers)


def record_from(kind: type[_Record], data: Any, **readers: Callable[[Any], Any]) -> _Record:
    """Make a record from its JSON. Keys that a later release added are passed over."""

    def read(name: str) -> Any:
        return None if data[name] is None else readers.get(name, _tuples)(data[name])

    try:
        names = attrs.fields_dict(kind).keys() & data.keys()  # type: ignore[arg-type]
        return kind(**{name: read(name) for name in names})
    except (TypeError, ValueError, AttributeError) as error:
        raise StringboundError(f"This result is damaged: {error}.") from error


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
