"""Evaluations kept in SQLite, each under the fingerprint of its problem."""

from __future__ import annotations

import contextlib
import os
import sqlite3
import struct
import uuid
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from stringbound.arrays import Floats, String
from stringbound.errors import StringboundError

FORMAT = 1
_APPLICATION = 0x53544244  # "STBD", in the header of every cache.
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
    CREATE TABLE evaluations (
        fingerprint TEXT NOT NULL,
        string TEXT NOT NULL,  -- Indices into the ground set, with spaces between them.
        value BLOB NOT NULL,  -- A little-endian double.
        checksum INTEGER NOT NULL,  -- CRC-32 of the three.
        PRIMARY KEY (fingerprint, string)
    ) WITHOUT ROWID;
    PRAGMA journal_mode = WAL;
"""


class Cache:
    """One problem's values in a file that may hold those of others too."""

    def __init__(self, path: str | os.PathLike[str], fingerprint: str) -> None:
        self._path, self._fingerprint = Path(path), fingerprint
        self._values: dict[str, float] = {}
        with self._reporting():
            if not self._path.exists() or (self._path.is_file() and not self._path.stat().st_size):
                self._create()
            self._check_header()
            # Read-only until it has proved sound.
            address = f"{self._path.resolve().as_uri()}?mode=ro"
            with contextlib.closing(sqlite3.connect(address, uri=True, timeout=30)) as reader:
                self._load(reader)
            self._database = sqlite3.connect(self._path, timeout=30)
            self._database.execute("PRAGMA synchronous = NORMAL")

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.OperationalError) as error:
            cause = getattr(error, "strerror", None) or error
            raise StringboundError(f"{self._path}: cannot use this cache: {cause}.") from error
        except (sqlite3.DatabaseError, TypeError, ValueError, struct.error) as error:
            raise StringboundError(
                f"{self._path}: this cache is damaged ({error}). "
                "It was left as it is; name another file."
            ) from error

    def _create(self) -> None:
        draft = self._path.with_name(f".{self._path.name}.{uuid.uuid4().hex}")
        try:
            with contextlib.closing(sqlite3.connect(draft)) as database:
                database.executescript(_SCHEMA)
            for stale in ("-wal", "-shm"):  # What a killed run left of a cache since deleted.
                Path(f"{self._path}{stale}").unlink(missing_ok=True)
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)

    def _check_header(self) -> None:
        with self._path.open("rb") as file:
            header = file.read(100).ljust(100, b"\0")
        version, _, application = struct.unpack(">3I", header[60:72])
        if not header.startswith(b"SQLite format 3\0") or application != _APPLICATION:
            raise StringboundError(
                f"{self._path} is not a stringbound cache. It was left as it is; name another file."
            )
        if version != FORMAT:
            raise StringboundError(
                f"{self._path} has cache format {version}, and this release reads format {FORMAT}. "
                "Upgrade stringbound."
            )

    def _load(self, database: sqlite3.Connection) -> None:
        if (state := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise ValueError(state.splitlines()[-1])
        query = "SELECT string, value, checksum FROM evaluations WHERE fingerprint = ?"
        for string, value, checksum in database.execute(query, [self._fingerprint]):
            if checksum != self._checksum(string, value):
                raise ValueError("a value does not match its checksum")
            self._values[string] = struct.unpack("<d", value)[0]

    def _checksum(self, string: str, value: bytes) -> int:
        return zlib.crc32(f"{self._fingerprint} {string} ".encode() + value)

    def read(self, strings: Sequence[String]) -> Floats:
        """The kept values, and NaN for the others."""
        return np.array([self._values.get(_key(string), np.nan) for string in strings])

    def write(self, strings: Sequence[String], values: Floats) -> None:
        rows = []
        for string, value in zip(map(_key, strings), values, strict=True):
            packed = struct.pack("<d", value)
            rows.append((self._fingerprint, string, packed, self._checksum(string, packed)))
        with self._reporting(), self._database:
            self._database.executemany(
                "INSERT OR IGNORE INTO evaluations VALUES (?, ?, ?, ?)", rows
            )

    def close(self) -> None:
        self._database.close()


def _key(string: String) -> str:
    return " ".join(map(str, string))
