"""What many tests share: table-driven problems, brute force, and the command line."""

import contextlib
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import stringbound as sb
from stringbound.cli import main
from stringbound_blocks.rows import Rows

ROOT = Path(__file__).parents[1]
P = sb.Property
A2 = {P.INCREMENTS_BELOW_SINGLETONS}
SUBMODULAR = {P.MONOTONE, P.SUBMODULAR}
SUBMODULAR_SET = {P.SET_FUNCTION, P.MONOTONE, P.SUBMODULAR}
COMMAND = [sys.executable, "-m", "stringbound"]


class Plain:
    """A problem on the plain hooks. `calls` lists every string that was evaluated."""

    def __init__(self, symbols, function, declared=(), distinct=True):
        self.symbols, self.function = list(symbols), function
        self.declared, self.distinct = set(declared), distinct
        self.calls = []

    @sb.hookimpl
    def ground_set(self):
        return self.symbols

    @sb.hookimpl
    def objective(self, string):
        self.calls.append(string)
        return self.function(string)

    @sb.hookimpl
    def constraints(self):
        return [sb.Distinct()] if self.distinct else []

    @sb.hookimpl
    def properties(self):
        return self.declared


def plain_twin(problem):
    """The same problem with none of its fast paths."""
    distinct = any(isinstance(c, sb.Distinct) for c in problem.constraints())
    return Plain(problem.ground_set(), problem.objective, problem.properties(), distinct)


class Rule:
    """Feasibility that the bounds cannot see into."""

    def __init__(self, allows):
        self.allows = allows

    @sb.hookimpl
    def is_feasible(self, string):
        return self.allows(string)


def additive(**values):
    return Plain(values, lambda string: sum(values[s] for s in string), SUBMODULAR_SET)


def cover(sets):
    return Plain(sets, lambda string: len(set().union(*(sets[s] for s in string))), SUBMODULAR_SET)


def on_model(kind, model, symbols=None):
    """A block of sites and clients on a model that a test has put together."""
    symbols = range(model.distances.sites) if symbols is None else symbols
    return kind._on(Rows(symbols, None, range(model.distances.clients)), model)


def feasible_strings(symbols, horizon, allows):
    """Every feasible string, the empty one too, found with no help from the product."""
    strings = [()]
    for string in strings:
        if len(string) < horizon:
            strings.extend((*string, s) for s in symbols if allows((*string, s)))
    return strings


def no_repeats(string):
    return len(set(string)) == len(string)


def proven(result):
    return {name: bound for name, bound in result.bounds.items() if bound.status == "proven"}


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one line of a refusal."""
        assert (self.status, self.out) == (2, ""), self
        (line,) = [line for line in self.err.splitlines() if not line.startswith("Warning: ")]
        assert line.startswith("Error: ")
        return line


def cli(*words):
    """Run the command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(word) for word in words], prog_name="stringbound")
        except SystemExit as stop:
            return Outcome(stop.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")


def spawn(*words, env=None, **settings):
    """Run the command in a new process."""
    command, env = [*COMMAND, *map(str, words)], os.environ | (env or {})
    done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=300, **settings)
    return Outcome(done.returncode, done.stdout, done.stderr)


def file(rows, name="a.csv", encoding="utf-8", end="\n"):
    """Write a file whose rows may be given between slashes, and return its name."""
    Path(name).write_bytes((rows.replace(" / ", "\n").removesuffix(end) + end).encode(encoding))
    return name


def install(folder, name, source, entry_points):
    """Lay a distribution in a folder as an installer would. The module is called `name`."""
    info = folder / f"{name}-1.0.dist-info"
    info.mkdir(parents=True)
    (folder / f"{name}.py").write_text(source)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(entry_points)
