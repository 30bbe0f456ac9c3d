"""From the flags on rules and order to the problem and the constraints that `run` gets.

The readers of tables and of GIS files are imported only once a flag names a file.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

import attrs

import stringbound_blocks
import stringbound_constraints as constraints
import stringbound_files
from stringbound.constraints import Constraint, whole_number
from stringbound.errors import PluginError, StringboundError, UnknownSymbolError
from stringbound.hooks import Hooks
from stringbound.kit.text import count
from stringbound.result import Result
from stringbound_cluster import file_hash
from stringbound_descriptions import Reading, in_own_words, preview, with_notes
from stringbound_files import tables

if TYPE_CHECKING:
    from stringbound.cli import Invocation
    from stringbound_files.symbol_rows import SymbolReader
    from stringbound_questions import Sweep


_MOST_PICKS = 100_000
#: Pairs of flags that exclude each other, and why.
_CONFLICTS = {
    ("phases", "durations"): "a value counts either after each phase or over time",
    ("follows", "max_step"): "each says on its own which steps are allowed",
    ("target", "phases"): "phases already say how many to pick",
    ("target", "durations"): "a deadline already says how many to pick",
    ("start", "fixed"): "a route goes on from the last fixed symbol",
}
#: Each of these flags needs one of its partners as well.
_PARTNERS = {
    "costs": ("budget", "target"),
    "groups": ("quota", "at_least"),
    "quota": ("groups",),
    "at_least": ("groups",),
    "durations": ("deadline",),
    "deadline": ("durations",),
    "start": ("follows", "max_step"),
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_flags(given: dict[str, Any], options: Collection[str]) -> None:
    """Refuse whatever can be seen to be wrong before any file is read."""
    for (one, other), reason in _CONFLICTS.items():
        if given.get(one) is not None and given[other] is not None:
            raise StringboundError(f"Give {_flag(one)} or {_flag(other)}, not both: {reason}.")
    for name, partners in _PARTNERS.items():
        offered = [partner for partner in partners if partner in given]
        if given[name] is not None and all(given[partner] is None for partner in offered):
            needed = " or ".join(map(_flag, offered))
            message = f"{_flag(name)} needs {needed} as well."
            if name == "costs" and "opening_costs" in options:
                message += " To open the sites that pay off, give --opening-costs instead."
            raise StringboundError(message)
    for name in ("deadline", "max_step", "apart"):
        if (value := given[name]) is not None and not 0 < value < math.inf:
            raise StringboundError(f"{_flag(name)} must be a finite number above 0, not {value:g}.")
    if given["phases"] is not None:
        _phase_sizes(given["phases"], given["horizon"])


def _phase_sizes(text: str, horizon: int | None) -> list[int]:
    """Return how many symbols each phase has."""
    sizes = []
    if text.strip().lower() == "each" and horizon and horizon <= _MOST_PICKS:
        sizes = [1] * horizon
    with contextlib.suppress(ValueError):
        sizes = [int(part) for part in text.split(",")]
    if min(sizes, default=0) < 1 or sum(sizes) > _MOST_PICKS:
        raise StringboundError(
            "--phases takes the size of each phase, as in 2,2,3, and --phases each needs -k, the "
            f"number of phases. Each has 1 pick or more, and all together at most {_MOST_PICKS:,}."
        )
    if horizon not in (None, sum(sizes)):
        raise StringboundError(
            f"--phases {text} makes {count(sum(sizes), 'pick')}, but -k is {horizon}. Leave -k out."
        )
    return sizes


def apply_flags(call: Invocation) -> SymbolFiles:
    """Put what the flags say into `call.problem` and `call.keywords`, and return the files read."""
    given, keywords = call.flags, call.keywords
    # A problem's option of this name serves for the files of symbols too, unless ours is given.
    encoding = given["encoding"] or call.options.get("encoding")
    paths = (value for value in call.options.values() if isinstance(value, str))
    is_filtered = any(":unplaced=" in path or ":where=" in path for path in paths)
    files = SymbolFiles(call.problem, encoding, is_filtered)
    call.resources.enter_context(files.locating_errors())
    keywords["fixed"] = files.symbols(given["fixed"], "fixed")
    keywords["forbidden"] = files.symbols(given["forbidden"], "forbidden")
    if (costs := given["costs"]) not in (None, "own"):
        costs = files.amounts(costs, "cost")
    if given.get("target") is not None:
        keywords["costs"] = costs
    rules: list[Constraint] = []
    if given["budget"] is not None:
        rules.append(constraints.Budget(None if costs == "own" else costs, given["budget"]))
    if given["groups"] is not None:
        rules.append(files.quota(given["groups"], given["quota"], given["at_least"]))
    _weigh_by_order(call, files)
    if given["apart"] is not None:
        rules.append(stringbound_files.Apart(given["apart"], *files.reported_positions()))
    for name in ("start", "follows", "precedes"):
        if given[name] is not None and (parts := ", ".join(files.ground.part_names)):
            raise StringboundError(
                f"--{name} does not work with symbols that have parts, here {parts}."
            )
    if given["follows"] is not None or given["max_step"] is not None:
        rules.append(_route(files, given))
    if given["precedes"] is not None:
        pairs = files.pairs(given["precedes"], "pair")
        with _errors_about(given["precedes"]):
            constraints.predecessors(pairs, files.ground)  # It refuses a cycle.
        rules.append(constraints.Precedes(pairs))
    keywords["constraints"] = rules + keywords["constraints"]
    if "solution" in given:
        keywords["solution"] = files.symbols(given["solution"], "solution")
    return files


def _weigh_by_order(call: Invocation, files: SymbolFiles) -> None:
    """Wrap the problem in the mean of its value over phases or over time, if a flag asks."""
    given = call.flags
    if given["phases"] is not None:
        sizes = _phase_sizes(given["phases"], given["horizon"])
        weights = [weight for size in sizes for weight in [0.0] * (size - 1) + [1 / len(sizes)]]
        with _errors_about("--phases"):
            call.problem = stringbound_blocks.Phased(call.problem, weights)
        call.keywords["horizon"] = len(weights)
    if given["durations"] is not None:
        durations = files.amounts(given["durations"], "duration")
        with _errors_about("--durations"):
            call.problem = stringbound_blocks.Timed(call.problem, durations, given["deadline"])


@contextlib.contextmanager
def _errors_about(source: str) -> Iterator[None]:
    """Say which flag or file an error is about."""
    try:
        yield
    except PluginError:
        raise
    except StringboundError as error:
        raise StringboundError(f"{source}: {error}") from error


def _route(files: SymbolFiles, given: dict[str, Any]) -> Constraint:
    first, ground, longest = None, files.ground, given["max_step"]
    if given["start"] is not None:
        first = list(ground.at(ground.find([ground.parse(given["start"])], "--start")))
    if longest is not None:
        from stringbound_files.geo.apart import Neighbourhood

        with _errors_about(f"--max-step {longest:g}"):
            near = Neighbourhood.of(ground, *files.reported_positions())
            step = near.spelt(longest)
            files.notes.append(f"Each step of the route is at most {step} in a straight line.")
            return constraints.Follows(near.steps(longest), first)
    successors: dict[Any, list[Any]] = {}
    for symbol, successor in files.pairs(given["follows"], "step"):
        successors.setdefault(symbol, []).append(successor)
    if not successors:
        raise StringboundError(f"{given['follows']} lists no step. Add a row for each.")
    return constraints.Follows(successors, first)


class SymbolFiles:
    """Reads one problem's files of symbols, and remembers what was read from where."""

    def __init__(self, plugin: object, encoding: str | None, is_filtered: bool) -> None:
        self._plugin, self._encoding, self._is_filtered = plugin, encoding, is_filtered
        self.notes: list[str] = []
        #: The file and row in which each symbol first stood.
        self._origins: dict[Any, str] = {}
        #: The files of costs and of durations, by what one is called.
        self._amounts: dict[str, str] = {}
        self._readings: list[Reading] = []
        self._hashes: dict[str, str] = {}

    @functools.cached_property
    def ground(self) -> constraints.UserSymbols:
        return constraints.user_symbols_of(Hooks(self._plugin))

    def reported_positions(self) -> tuple[Any, str | None]:
        """Return where a report puts the symbols, unless hooks say, which follow a sweep."""
        ground = self.ground
        is_stated = ground.are_points or ground.stated_positions() is not None
        if is_stated or not (report := preview(self._plugin, ground.size)):
            return None, None
        return report.positions or None, report.crs or ground.coordinate_system()

    @functools.cached_property
    def _reader(self) -> SymbolReader:
        from stringbound_files.symbol_rows import SymbolReader

        return SymbolReader(self._plugin, self.ground, self._encoding, self._is_filtered)

    def symbols(self, path: str | None, role: str) -> list[Any]:
        """Return the symbols of a role in a table, a GIS layer of points, or a saved result."""
        if path is None:
            return []
        rows = self._reader.read_role(path, role)
        noun = "symbol" if role == "solution" else f"{role} symbol"
        self._record(path, rows, count(len(rows.symbols), noun))
        return rows.symbols

    def _record(self, path: str, rows: tables.SymbolRows, what: str) -> None:
        for row, symbol in enumerate(rows.symbols):
            self._origins.setdefault(symbol, rows.where(row))
        self.notes += rows.notes
        self._readings += tables.describe(path, what, rows.table.roles)
        self._hashes |= {file: file_hash(file) for file in tables.files_of(path)}

    def pairs(self, path: str, noun: str) -> list[tuple[Any, Any]]:
        """Return the two symbols in each row, the earlier one first."""
        rows = self._reader.read_pairs(path)
        self._record(path, rows, count(len(rows.symbols) // 2, noun))
        self.ground.find(dict.fromkeys(rows.symbols).keys(), f"the {noun}s")
        return list(zip(rows.symbols[::2], rows.symbols[1::2], strict=True))

    def amounts(self, path: str, noun: str) -> dict[Any, float]:
        """Return each symbol's cost or duration. The run's rules decide which symbols need one."""
        rows, row_of = self._reader.read(path, "number", noun), dict[int, int]()
        self._record(path, rows, count(len(rows.symbols), noun))
        self._amounts[noun] = rows.table.name
        indices, places = self.ground.matches(rows.symbols, f"the {noun}s")
        for row, index in zip(places.tolist(), indices.tolist(), strict=True):
            if row_of.setdefault(index, row) != row:
                twice = self.ground.items[index]
                raise StringboundError(f"{rows.where(row)}: {twice!r} is listed twice.")
        return dict(zip(rows.symbols, rows.values or [], strict=True))

    def quota(self, path: str, most: str | None, least: str | None) -> Constraint:
        """Return the constraint for a file of groups and the values of --quota and --at-least."""
        rows, groups = self._reader.read(path, "text"), dict[Any, list[Any]]()
        for symbol, group in zip(rows.symbols, rows.values or [], strict=True):
            groups.setdefault(group, []).append(symbol)
        self._record(path, rows, count(len(groups), "group"))
        # Under the name "max", a column of minimums beside the quotas raises no doubt.
        quotas = self._per_group(most, groups, "quota", () if least is None else ("max",))
        if isinstance(quotas, dict) and len(quotas) < len(groups):
            group = next(group for group in groups if group not in quotas)
            raise StringboundError(f"{most}: the group {group!r} has no quota. Add a row for it.")
        return constraints.Quota(groups, quotas, self._per_group(least, groups, "minimum", ()))

    def _per_group(
        self, given: str | None, groups: dict[Any, list[Any]], noun: str, names: tuple[str, ...]
    ) -> Any:
        """Return one number for all groups, or each group's own from a file."""
        with contextlib.suppress(ValueError):
            return None if given is None else float(given)
        known, called, page = groups.__contains__, (*names, *tables.NAMES[noun]), self._encoding
        rows = tables.read_symbols(given, known=known, value="number", called=called, encoding=page)
        self._record(str(given), rows, count(len(rows.symbols), noun))
        numbers = {}
        for row, (group, many) in enumerate(zip(rows.symbols, rows.values or [], strict=True)):
            if group not in groups:
                raise StringboundError(f"{rows.where(row)}: there is no group {group!r}.")
            if group in numbers:
                raise StringboundError(f"{rows.where(row)}: {group!r} is listed twice.")
            numbers[group] = whole_number(many, f"{rows.where(row)}: the {noun} of {group!r}", 0)
        return numbers

    @contextlib.contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Add its file to the error for a symbol that turns out to be unknown, or left out."""
        try:
            yield
        except UnknownSymbolError as error:
            if error.symbol not in self._origins:
                raise
            raise StringboundError(f"{self._origins[error.symbol]}: {error}") from error
        except constraints.MissingAmountError as error:
            if (name := self._amounts.get(error.noun)) is None:
                raise
            raise StringboundError(f"{name}: {error} Give each symbol one row.") from error

    def recorded_in(self, record: Result | Sweep) -> Any:
        """Return the result or the sweep, with these files among its inputs."""
        if not isinstance(record, Result):
            return attrs.evolve(record, results=tuple(map(self.recorded_in, record)))
        reworded = functools.partial(in_own_words, noun=record.noun)
        read = [attrs.evolve(one, summary=reworded(one.summary)) for one in self._readings]
        inputs = {**record.inputs, **self._hashes}
        record = attrs.evolve(record, inputs=inputs, read=(*record.read, *read))
        return with_notes(record, list(map(reworded, self.notes)))
