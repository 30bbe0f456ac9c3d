"""A fingerprint is the same for the same problem in any process, and for no other problem."""

import collections
import functools
import os
import re
import subprocess
import sys
import types
import weakref

import numpy as np
import pytest

import stringbound as sb
from stringbound.feasibility import Symbols, feasible_set
from stringbound.hooks import Hooks
from stringbound_cluster.fingerprint import fingerprint
from support import Plain

FILES = {
    "mine.py": """
import collections, dataclasses, enum, functools, json, logging, os, pathlib, random, re, threading
import attrs, numpy as np, stringbound as sb
import helper

HERE = pathlib.Path(__file__).parent
LOG, LOCK, LOGGER = os.environ["CALLS"], threading.Lock(), logging.getLogger("mine")
TABLE = json.loads((HERE / "table.json").read_text())
RATE = float((HERE / "rate.txt").read_text())
WORDS = {"alpha", "beta", "gamma", "delta", "epsilon"}
Kind = enum.Enum("Kind", "SMALL LARGE")

@attrs.frozen
class Site:
    tags: frozenset

@dataclasses.dataclass
class Model:
    sizes: dict

@functools.lru_cache
def worth(site):
    return len(site.tags & WORDS) * RATE + ("beta" in {"alpha", "beta", "gamma"})

@attrs.define
class Mine:
    scale: float = 1.0
    data: pathlib.Path = HERE / "data.txt"
    folder: pathlib.Path = HERE / "folder"
    state: list = attrs.field(init=False)

    def __attrs_post_init__(self):
        sizes = {word: len(word) for word in sorted(WORDS)}
        self.state = [
            Model(sizes), collections.defaultdict(set, sizes), collections.Counter(sorted(WORDS)),
            np.arange(6.0).reshape(2, 3).T, np.array([WORDS]), np.random.default_rng(1),
            random.Random(1), re.compile("a+"), Kind.SMALL, np.exp, functools.partial(max, 0),
        ]

    @sb.hookimpl
    def ground_set(self):
        return [Site(frozenset(WORDS - {word})) for word in sorted(WORDS)]

    @sb.hookimpl
    def input_files(self):
        return [HERE / "owned.txt"]

    @sb.hookimpl
    def objective(self, string):
        import late
        with LOCK, open(LOG, "a") as log:
            print(len(string), file=log)
        LOGGER.debug("called")
        return self.scale * sum(map(worth, string)) * TABLE["a"] * helper.bonus() * late.FACTOR
""",
    "helper.py": "from deeper import ONE\ndef bonus(): return 1 * ONE",
    "deeper.py": "ONE = 1",
    "late.py": "FACTOR = 1",
    "table.json": '{"a": 1}',
    "rate.txt": "1",
    "data.txt": "1",
    "owned.txt": "1",
    "folder/part.txt": "1",
}


def evaluates(folder, *words, seed=0):
    """Whether a run in a new process had to call the objective."""
    (log := folder / f"calls{seed}").write_text("")
    subprocess.run(
        [sys.executable, "-B", *words],
        cwd=folder,
        env=os.environ | {"CALLS": str(log), "PYTHONHASHSEED": str(seed)},
        stdout=subprocess.DEVNULL,
        check=True,
        timeout=120,
    )
    return bool(log.read_text())


RUN = ("-m", "stringbound", "run", "--problem", "mine.py", "-k", "1", "--cache", "values.db")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("problem")).joinpath("folder").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    assert evaluates(folder, *RUN)
    return folder


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.lowest
def test_it_is_the_same_in_every_process(folder, seed):
    assert not evaluates(folder, *RUN, seed=seed)


def test_it_changes_with_an_option(folder):
    assert evaluates(folder, *RUN, "--scale", "2")


@pytest.mark.parametrize("name", FILES)
def test_it_changes_with_a_file(folder, name):
    (folder / name).write_text(FILES[name].replace("1", "2"))
    try:
        assert evaluates(folder, *RUN)
    finally:
        (folder / name).write_text(FILES[name])


SCRIPT = """
import os, sys
import stringbound as sb

MODE = sys.argv[1]

class Mine:
    @sb.hookimpl
    def ground_set(self):
        return [1, 2]

    @sb.hookimpl
    def objective(self, string):
        print(string, file=open(os.environ["CALLS"], "a"), flush=True)
        return sum(string) * len(MODE)

sb.run(Mine(), horizon=2, cache="values.db")
"""


def test_a_script_may_change_its_run_but_not_its_problem(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    assert evaluates(tmp_path, script, "one")
    assert evaluates(tmp_path, script, "other")
    script.write_text(SCRIPT.replace("horizon=2", "horizon=1"))
    assert not evaluates(tmp_path, script, "one", seed=1)
    script.write_text(SCRIPT.replace("sum(string)", "len(string)"))
    assert evaluates(tmp_path, script, "one")


def space_of(plugin):
    return feasible_set(hooks := Hooks(plugin), Symbols(hooks), 1)


def of(function, symbols="ab"):
    plugin = Plain(symbols, function)
    return fingerprint(space_of(plugin))


class Slotted:
    __slots__ = ("value",)

    def __init__(self, value):
        self.value = value

    def __getstate__(self):
        return None


def indexable(value):
    return type("Table", (), {"__getitem__": lambda self, key: value})()


def in_order(x):
    return dict.fromkeys("ab" if x == 1 else "ba", 1)


def our_block(module):
    """A problem as our own package might define it, in one of its modules."""

    class Block:
        __module__ = module

        def __init__(self, data):
            self.data = data

        def __getstate__(self):
            return None

        @sb.hookimpl
        def ground_set(self):
            return "ab"

        @sb.hookimpl
        def objective(self, string):
            return self.data * len(string)

    return Block


HOLDERS = {
    "number": lambda x: x,
    "array": lambda x: np.array([0.5, x]),
    "masked array": lambda x: np.ma.masked_equal([1, 2], x),
    "set": lambda x: {frozenset({"a", x})},
    "default": lambda x: lambda string, x=x: x,
    "partial": lambda x: functools.partial(max, x),
    "builtin": lambda x: [min, max][x - 1],
    "ufunc": lambda x: [np.sin, np.cos][x - 1],
    "memoised": lambda x: functools.cache(lambda: x),
    "method": lambda x: {"a": x}.get,
    "deque": lambda x: collections.deque([x]),
    "defaultdict": lambda x: collections.defaultdict(lambda: x),
    "namespace": lambda x: types.SimpleNamespace(x=x),
    "pattern": lambda x: re.compile(str(x)),
    "generator": np.random.default_rng,
    "slots": Slotted,
    "special method": indexable,
    "order of a dict": in_order,
    "order of a defaultdict": lambda x: collections.defaultdict(int, in_order(x)),
    "order of an OrderedDict": lambda x: collections.OrderedDict(in_order(x)),
    "order of a Counter": lambda x: collections.Counter(in_order(x)),
    "order of a proxy": lambda x: types.MappingProxyType(in_order(x)),
    "order of keys": lambda x: in_order(x).keys(),
    "order of items": lambda x: in_order(x).items(),
    "order of attributes": lambda x: types.SimpleNamespace(**in_order(x)),
    "order of keywords": lambda x: functools.partial(dict, **in_order(x)),
    "order of a set of numbers": lambda x: set([0, 8] if x == 1 else [8, 0]),
    "names of arguments": lambda x: [lambda a, b: a - b, lambda b, a: b - a][x - 1],
    "values": lambda x: {"a": x}.values(),
    "memoryview": lambda x: memoryview(bytes([x])),
    "weak reference": lambda x: weakref.ref([Slotted, Plain][x - 1]),
    "constraint": lambda x: sb.Budget([1, x], 2),
    "class of ours that pickles no data": lambda x: our_block("stringbound.objectives")(x),
}


@pytest.mark.parametrize("kind", HOLDERS)
@pytest.mark.lowest
def test_it_changes_with_a_closure(kind):
    def closing_over(data):
        return lambda string: data

    first, again, other = (of(closing_over(HOLDERS[kind](x))) for x in (1, 1, 2))
    assert first == again != other


def test_it_follows_the_data_of_our_own_classes_and_not_their_module():
    blocks = [our_block(f"stringbound.{home}")(x) for home, x in [("a", 1), ("b.c", 1), ("a", 2)]]
    first, moved, other = (fingerprint(space_of(block)) for block in blocks)
    assert first == moved != other


def test_it_changes_with_a_global_and_a_member_of_a_module():
    space = {"__name__": "notebook", "TABLE": {"a": 1}, "RATE": 1, "mine": types.ModuleType("m")}
    function, seen = eval("lambda string: TABLE['a'] * RATE * mine.SIZE", space), set()
    for change in ("mine.SIZE = 1", "mine.SIZE = 2", "RATE = 2", "TABLE['a'] = 2"):
        exec(change, space)
        seen.add(of(function))
    assert len(seen) == 4


def test_it_changes_with_the_order_of_the_symbols():
    assert of(len, "ab") != of(len, "ba")


def test_cycles_end_and_a_chain_too_long_is_one_line():
    ring, chain = [], None
    ring.append(ring)
    assert of(lambda string: ring)
    for _ in range(5000):
        chain = [chain]
    with pytest.raises(sb.PluginError, match="linked too deeply"):
        of(lambda string: chain)
