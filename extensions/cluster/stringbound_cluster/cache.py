"""Evaluations kept in SQLite, each under the fingerprint of its problem.

Only SQLite may open the file. Closing any other descriptor of it would drop the POSIX locks of
every run in this process, and another process would then delete the log that they write to.
"""

import contextlib
import itertools
import math
import os
import random
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from stringbound.errors import PluginError, StringboundError
from stringbound.feasibility import FeasibleSet
from stringbound.kit.text import count
from stringbound.numerics import LAST_DIGITS, Floats, String
from stringbound_cluster.fingerprint import Digest, FirstDigest, SecondDigest
from stringbound_cluster.inputs import cache_files

FORMAT = 1
_APPLICATION = 0x53544244  # "STBD", in the header of every cache.
_SCHEMA = f"""
    BEGIN IMMEDIATE;
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
    CREATE TABLE IF NOT EXISTS evaluations (
        fingerprint TEXT NOT NULL,
        string TEXT NOT NULL,  -- Indices into the ground set, with spaces between them.
        value BLOB NOT NULL,  -- A little-endian double.
        checksum INTEGER NOT NULL,  -- CRC-32 of the three.
        PRIMARY KEY (fingerprint, string)
    ) WITHOUT ROWID;
    COMMIT;
"""
_FOREIGN = "is not a stringbound cache"
# Failures that say nothing against the file's contents.
_CIRCUMSTANCES = {
    getattr(sqlite3, f"SQLITE_{name}")
    for name in ("BUSY", "CANTOPEN", "FULL", "IOERR", "LOCKED", "PERM", "PROTOCOL", "READONLY")
}
#: The sample of the values of 0.1.0 is a quarter of them, within these sizes.
_FEWEST, _MOST = 3, 8
_Evaluate = Callable[[list[String]], Iterable[tuple[String, float]]]


def _uri(path: PurePath, mode: str) -> str:
    """SQLite refuses a URI that names a host, so the server of a network path goes in the path."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest if rest.startswith('/') else '//' + rest}?mode={mode}"


class Cache:
    """One problem's values in a file that may hold those of others too.

    What else is kept of a string, such as its terms, has a `suffix` after the fingerprint.
    """

    def __init__(self, path: str | os.PathLike[str], fingerprint: str) -> None:
        self._path, self.fingerprint = Path(path), fingerprint
        self.files = cache_files(path)
        #: Those of every problem that had values in the file when it was opened.
        self.fingerprints: set[str] = set()
        with self._plain_errors():
            if not self._path.parent.is_dir():
                raise self._unusable(f"there is no folder {self._path.parent}")
            if self._path.exists() and not self._path.is_file():
                raise self._unusable("it is a folder" if self._path.is_dir() else "it is no file")
            if not self._path.exists() or not self._path.stat().st_size:
                with contextlib.closing(self._connect("rwc")) as database:
                    database.executescript(_SCHEMA)
            # Until it has proved sound, it must stay as it is. On closing, a writer would merge
            # the log that a killed run left, and a reader would leave a new log behind.
            logged = Path(f"{self._path.resolve()}-wal").exists()
            with contextlib.closing(self._connect("ro" if logged else "rw")) as database:
                self._check(database)
            self._database = self._connect("rw")
            self._database.create_function("checksum", 3, _checksum)
            with contextlib.suppress(sqlite3.OperationalError):  # Another run may be at it too.
                self._database.execute("PRAGMA journal_mode = WAL")
            self._database.execute("PRAGMA synchronous = NORMAL")

    def _connect(self, mode: str) -> sqlite3.Connection:
        return sqlite3.connect(_uri(self._path.resolve(), mode), timeout=30, uri=True)

    def _unusable(self, cause: object) -> StringboundError:
        return StringboundError(f"{self._path}: cannot use this cache: {cause}.")

    def _refused(self, fault: str, remedy: str = "name another file") -> StringboundError:
        return StringboundError(f"{self._path} {fault}. It was left as it is; {remedy}.")

    @contextlib.contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._unusable(error.strerror or error) from error
        except (sqlite3.DatabaseError, TypeError, ValueError) as error:
            if (code := getattr(error, "sqlite_errorcode", 0) & 0xFF) in _CIRCUMSTANCES:
                raise self._unusable(error) from error
            damaged = f"is a damaged cache ({' '.join(str(error).split()):.80})"
            raise self._refused(_FOREIGN if code == sqlite3.SQLITE_NOTADB else damaged) from error

    def _check(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION,):
            raise self._refused(_FOREIGN)
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
            fault = f"has cache format {version}, and this release reads format {FORMAT}"
            raise self._refused(fault, "upgrade stringbound, or name another file")
        if (state := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise ValueError(state.splitlines()[-1])
        query = "SELECT fingerprint, string, value, checksum FROM evaluations"
        for fingerprint, string, value, checksum in database.execute(query):
            if checksum != _checksum(fingerprint, string, value):
                raise ValueError("a value does not match its checksum")
            self.fingerprints.add(fingerprint)

    def _execute(self, query: str, *parameters: object) -> list[Any]:
        """Carry out one statement, all or none of it, and return its rows."""
        with self._plain_errors(), self._database:
            return self._database.execute(query, parameters).fetchall()

    def values_of(self, fingerprint: str) -> dict[String, float]:
        query = "SELECT string, value FROM evaluations WHERE fingerprint = ?"
        rows = self._execute(query, fingerprint)
        return {tuple(map(int, string.split())): _unpacked(value) for string, value in rows}

    def read(self, string: String, suffix: str = "") -> Any:
        """Return what is kept of a whole string, or None."""
        query = "SELECT value FROM evaluations WHERE fingerprint = ? AND string = ?"
        rows = self._execute(query, self.fingerprint + suffix, _key(string))
        return _unpacked(rows[0][0]) if rows else None

    def write(self, string: String, value: float | Floats, suffix: str = "") -> None:
        packed = np.asarray(value, "<f8").tobytes()
        packed = zlib.compress(packed, 1) if np.ndim(value) else packed
        row = (self.fingerprint + suffix, _key(string), packed)
        query = "INSERT OR IGNORE INTO evaluations VALUES (?, ?, ?, ?)"
        self._execute(query, *row, _checksum(*row))

    def take_over(self, former: str) -> None:
        """Move what is kept under another fingerprint to this problem, the plain values last."""
        query = "UPDATE OR REPLACE evaluations SET fingerprint = ?, "
        query += "checksum = checksum(?, string, value) WHERE fingerprint = ?"
        theirs = [other for other in self.fingerprints if other.startswith(former)]
        for old in sorted(theirs, reverse=True):
            self._execute(query, new := self.fingerprint + old.removeprefix(former), new, old)

    def close(self) -> None:
        self._database.close()


def _key(string: String) -> str:
    return " ".join(map(str, string))


def _unpacked(value: bytes) -> Any:
    """Return a number, or an array. No compressed array is as short as one double."""
    if len(value) == 8:
        return float(np.frombuffer(value, "<f8")[0])
    return np.frombuffer(zlib.decompress(value), "<f8")


def _checksum(fingerprint: str, string: str, value: bytes) -> int:
    return zlib.crc32(f"{fingerprint} {string} ".encode() + value)


def adopt(cache: Cache, space: FeasibleSet, evaluate: _Evaluate) -> list[str]:
    """Move an earlier release's values to a problem that is new to a cache, and return notes.

    No other problem can then find them. The fingerprints of 0.1.0 did not tell two orders of a
    dict apart, so the values under one are first checked on a sample.
    """
    known = cache.fingerprints
    if cache.fingerprint in known or all(other.startswith(Digest.prefix) for other in known):
        return []
    key = SecondDigest.fingerprint(space, cache.files)
    if any(other.startswith(key) for other in known):
        cache.take_over(key)
        return []
    if not (kept := cache.values_of(key := FirstDigest.fingerprint(space, cache.files))):
        return [
            "The cache holds values from an earlier release of stringbound, but none that is known "
            "to be this problem's, so none was used. They were left as they are."
        ]
    try:
        sample = dict(evaluate(_sample(kept)))
    except PluginError:  # Another problem's strings may be ones that this objective refuses.
        sample = {}
    # A sum over a set may round differently in each process.
    if sample and all(math.isclose(kept[s], sample[s], rel_tol=LAST_DIGITS) for s in sample):
        cache.take_over(key)
        return [
            f"Adopted {count(len(kept), 'value')} that stringbound 0.1.0 kept in the cache, after "
            f"checking {len(sample)} against the objective. That release did not tell two orders "
            "of a dict apart; if it cached this problem in several, use a new cache file."
        ]
    for string, value in sample.items():
        cache.write(string, value)
    return [
        "The cache holds values that stringbound 0.1.0 kept for a problem much like this one. "
        "They differ from the objective's, so none was used."
    ]


def _sample(kept: Iterable[String]) -> list[String]:
    """Return strings of each length in turn, the longest first. The empty one tells least."""
    strings = sorted(string for string in kept if string) or [()]
    random.Random(0).shuffle(strings)
    strings.sort(key=len, reverse=True)
    rounds = itertools.zip_longest(*(list(same) for _, same in itertools.groupby(strings, len)))
    mixed = [string for strings in rounds for string in strings if string is not None]
    return mixed[: min(max(len(mixed) // 4, _FEWEST), _MOST)]
