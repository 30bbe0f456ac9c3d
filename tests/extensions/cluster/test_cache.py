"""`--cache`: nothing is lost, nothing wrong is served, and a bad file is left alone."""

import collections
import contextlib
import shutil
import sqlite3
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import stringbound as sb
from stringbound_cluster.cache import Cache
from support import COMMAND, Plain, Rule, cli, spawn

LOGGING = """
import os, time
import stringbound as sb

class Mine:
    def __init__(self):
        self.memo = {}

    @sb.hookimpl
    def ground_set(self):
        return list(range(1, 13))

    @sb.hookimpl
    def objective(self, string):
        with open(os.environ["CALLS"], "a") as log:
            print(string, file=log)
        if len(string) == 2 and string[-1] > 6 and "STALL" in os.environ:
            time.sleep(100)
        return self.memo.setdefault(string, sum(s / (at + 1) for at, s in enumerate(string)))
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    (tmp_path / "calls").touch()
    (path := tmp_path / "mine.py").write_text(LOGGING)
    return path


@pytest.fixture
def cache(tmp_path):
    (tmp_path / "kept").mkdir()
    return tmp_path / "kept" / "values.db"


def calls(mine):
    return mine.with_name("calls").read_text().splitlines()


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_killed_run_repeats_only_what_was_in_flight(mine, cache, monkeypatch, jobs):
    words = ["run", "--problem", str(mine), "-k", "3", "--json"]
    costly = [*words, "--cache", str(cache), "--jobs", str(jobs)]
    in_flight = {f"(12, {7 + job})" for job in range(jobs)}
    with monkeypatch.context() as patch:
        patch.setenv("STALL", "1")
        with subprocess.Popen([*COMMAND, *costly], stderr=subprocess.PIPE) as process:
            try:
                deadline = time.monotonic() + 60
                while not (in_flight <= set(calls(mine)) and rows(cache) == 1 + 12 + 6):
                    assert time.monotonic() < deadline
                    time.sleep(0.02)
            finally:
                process.kill()
            assert process.communicate(timeout=30)[1] == b""
    resumed = cli(*costly).json
    assert {call for call, n in collections.Counter(calls(mine)).items() if n > 1} == in_flight
    assert resumed == cli(*words).json
    assert list(contents(cache.parent)) == [cache.name]


def rows(cache):
    with contextlib.closing(sqlite3.connect(f"{cache.as_uri()}?mode=ro", uri=True)) as database:
        return database.execute("SELECT count(*) FROM evaluations").fetchone()[0]


def test_a_longer_horizon_reuses_the_shorter_ones_work(mine, cache):
    sb.run(mine, 2, cache=cache)
    longer = sb.run(mine, 3, cache=cache)
    assert len(calls(mine)) == len(set(calls(mine)))
    assert longer == sb.run(mine, 3)


def test_a_sweep_reuses_its_own_work_though_the_problem_memoises(mine, cache):
    for _ in range(2):
        sb.sweep(mine, {"horizon": [1, 2, 3]}, cache=cache)
    assert len(calls(mine)) == len(set(calls(mine)))


def test_fixed_symbols_never_get_each_others_values(mine, cache):
    for fixed in ([], [1], [12], [1, 2], [2, 1], [12]):
        assert sb.run(mine, 2, fixed=fixed, cache=cache) == sb.run(mine, 2, fixed=fixed)


def test_runs_may_share_a_new_file(mine, cache):
    problems = [sb.load(mine) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda problem: sb.run(problem, 3, cache=cache), problems))
    assert results == [sb.run(mine, 3)] * 4


def test_runs_that_overlap_in_one_process_keep_every_value(mine, cache):
    def elsewhere():
        assert spawn("run", "--problem", mine, "-k", 1, "--cache", cache).status == 0

    def allows(string):
        if string == (0,) and not overlapped:
            overlapped.append(sb.run(Plain([5, 6], sum), 1, cache=cache))
            elsewhere()  # Had the locks gone, it would delete the first run's log as it ends.
        if len(string) == 2 and len(overlapped) == 1:
            overlapped.append(sb.run(Plain([7, 8], sum), 1, cache=cache))
        return True

    overlapped, first = [], Plain(range(4), sum)
    sb.run(first, 2, cache=cache, plugins=[Rule(allows)])
    assert rows(cache) == len(first.calls) + 3 + 13 + 3


def test_a_cache_may_lie_in_a_folder_that_the_problem_reads(cache):
    class InFolder(Plain):
        @sb.hookimpl
        def input_files(self):
            return [cache.parent]

    sb.run(InFolder(range(4), sum), 2, cache=cache)
    sb.run(again := InFolder(range(4), sum), 2, cache=cache)
    assert again.calls == []


def test_a_vectorised_problem_takes_a_cache(cache):
    problem = sb.load("sensor-coverage", width=8, height=6)
    assert sb.run(problem, 2, cache=cache) == sb.run(problem, 2, cache=cache) == sb.run(problem, 2)


def test_an_empty_file_and_the_log_of_a_deleted_cache_are_no_obstacle(mine, cache):
    cache.touch()
    cache.with_name(f"{cache.name}-wal").write_bytes(b"stale" * 999)
    assert sb.run(mine, 2, cache=cache) == sb.run(mine, 2)
    assert list(contents(cache.parent)) == [cache.name]


def execute(path, script):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def flip(path, place):
    data = bytearray(path.read_bytes())
    data[place] ^= 0x10
    path.write_bytes(data)


def other_database(path):
    path.unlink()
    execute(path, "PRAGMA journal_mode = WAL; CREATE TABLE evaluations (x)")


SPOILERS = {
    "halved": (lambda path: path.write_bytes(path.read_bytes()[:4096]), "damaged"),
    "clipped": (lambda path: path.write_bytes(path.read_bytes()[:-9]), "damaged"),
    "stub": (lambda path: path.write_bytes(path.read_bytes()[:20]), "not a stringbound cache"),
    "row": (lambda path: flip(path, -8), "damaged"),
    "fingerprint": (lambda path: flip(path, -20), "damaged"),
    "page": (lambda path: flip(path, 4096), "damaged"),
    "no table": (lambda path: execute(path, "DROP TABLE evaluations"), "damaged"),
    "text": (lambda path: path.write_text("a,b\n1,2\n"), "not a stringbound cache"),
    "other database": (other_database, "not a stringbound cache"),
    "newer": (lambda path: execute(path, "PRAGMA user_version = 2"), "has cache format 2"),
}


@pytest.mark.parametrize("how", SPOILERS)
def test_a_bad_file_is_refused_and_left_alone(mine, cache, how):
    spoil, words = SPOILERS[how]
    sb.run(mine, 2, cache=cache)
    spoil(cache)
    before = contents(cache.parent)
    error = cli("run", "--problem", mine, "-k", 2, "--cache", cache).error
    assert words in error
    assert str(cache) in error
    assert contents(cache.parent) == before


def test_a_damaged_file_with_a_killed_runs_log_is_left_alone(cache, tmp_path):
    with contextlib.closing(Cache(cache, "f")) as kept:
        kept.write((0,), 1.0)
        execute(cache, "UPDATE evaluations SET checksum = 0")
        killed = shutil.copytree(cache.parent, tmp_path / "killed")
    before = contents(killed)
    with pytest.raises(sb.StringboundError, match="damaged"):
        Cache(killed / cache.name, "f")
    index = {f"{cache.name}-shm": b""}  # SQLite's scratch space, which any reader rebuilds.
    assert contents(killed) | index == before | index


def test_no_flipped_bit_gives_a_wrong_value(cache):
    values = {(): 0.5, (0,): 1.5, (3, 1): 2.5}
    with contextlib.closing(Cache(cache, "f")) as kept:
        for string, value in values.items():
            kept.write(string, value)
    sound = cache.read_bytes()
    for place in [at for at, byte in enumerate(sound) if byte or at < 100]:
        cache.write_bytes(sound)
        flip(cache, place)
        before = contents(cache.parent)
        try:
            with contextlib.closing(Cache(cache, "f")) as kept:
                assert {string: kept.read(string) for string in values} == values, place
                assert kept.values_of("f") == values, place
        except sb.StringboundError as error:
            assert "\n" not in str(error)
            assert contents(cache.parent) == before, place


def test_a_missing_folder_or_a_folder_is_one_line(mine, cache):
    words = ("run", "--problem", mine, "-k", 2, "--cache")
    assert "there is no folder" in cli(*words, cache / "deeper.db").error
    assert "it is a folder" in cli(*words, cache.parent).error
    assert not contents(cache.parent)


FORMAT_1 = """
    PRAGMA application_id = 1398030916;
    PRAGMA user_version = 1;
    CREATE TABLE evaluations (
        fingerprint TEXT NOT NULL, string TEXT NOT NULL, value BLOB NOT NULL,
        checksum INTEGER NOT NULL, PRIMARY KEY (fingerprint, string)
    ) WITHOUT ROWID;
    INSERT INTO evaluations VALUES
        ('abc', '', x'000000000000e03f', 4110030933),
        ('abc', '2 10', x'00000000000004c0', 2660270649),
        ('xyz', '2 10', x'000000000000f03f', 994691502);
"""


def test_format_1_keeps_opening(cache):
    execute(cache, FORMAT_1)
    with contextlib.closing(Cache(cache, "abc")) as kept:
        assert kept.values_of("abc") == {(): 0.5, (2, 10): -2.5}
        kept.write((7,), 3.0)
    with contextlib.closing(Cache(cache, "abc")) as kept:
        assert kept.values_of("abc") == {(): 0.5, (7,): 3.0, (2, 10): -2.5}
