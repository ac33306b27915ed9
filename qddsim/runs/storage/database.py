"""The `.qdd` file: an SQLite database of checksummed JSON, which holds no code and no pickle.

It keeps a rollback journal and not a write-ahead log, which network file systems cannot share.
"""

import json
import os
import re
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from qddsim.base.errors import InputError

FORMATS = {"qubit": 1, "system": 2}
"""The version of a file, by what it holds. A release that knows only one refuses the other."""
FORMAT = max(FORMATS.values())
HEADER = "run"
_APPLICATION = int.from_bytes(b"qdds")
_MAGIC = b"SQLite format 3\0"
_SMALLEST_PAGE = 512
"""In bytes. SQLite writes whole pages, so a shorter file is no database."""
_BUSY_SECONDS = 30.0
"""How long to wait for another process's save or read. This round figure allows for a slow network
disk."""
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION}",
    "CREATE TABLE records (name TEXT PRIMARY KEY, json TEXT NOT NULL, crc32 INTEGER NOT NULL)",
)


def file_uri(path: PurePath) -> str:
    """SQLite's URI of an absolute path.

    `Path.as_uri` makes the server of a Windows share the URI's host, and SQLite refuses any host.
    """
    text = path.as_posix()
    if path.drive:
        text = re.sub(r"^//\?/", "", re.sub(r"^//\?/UNC/", "//", text))
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


def connect(path: Path, mode: str, timeout: float = _BUSY_SECONDS) -> sqlite3.Connection:
    address = f"{file_uri(path.resolve())}?mode={mode}"
    return sqlite3.connect(
        address, uri=True, timeout=timeout, isolation_level=None, check_same_thread=False
    )


def _checksum(name: str, text: str) -> int:
    return zlib.crc32(f"{name}{text}".encode())


def inode(path: Path) -> int | None:
    """The number that tells a file from another of the same name, or None if there is no file."""
    try:
        return path.stat().st_ino
    except (FileNotFoundError, NotADirectoryError):
        return None


def damaged(path: Path, detail: object) -> InputError:
    return InputError(f"{path}: is damaged or cut short ({detail}); it was left as it is")


@contextmanager
def understanding(path: Path) -> Iterator[None]:
    """Blame the file for records that lack what their format promises."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(path, f"{type(error).__name__}: {error}") from None


def _application_and_version(path: Path) -> tuple[int, int] | None:
    """Two numbers of SQLite's header, or None if the file is no database.

    Closing a file drops every lock that the process holds on it, which only SQLite knows how to
    avoid. So SQLite reads the header, and is told that the file is immutable, since it might
    otherwise repair, and so alter, a file that is not ours.
    """
    try:
        with closing(connect(path, "ro&immutable=1")) as database:
            # This lets the header be read when the file is shorter than it says, as during a save.
            database.execute("PRAGMA writable_schema = ON")
            (application,) = database.execute("PRAGMA application_id").fetchone()
            return application, database.execute("PRAGMA user_version").fetchone()[0]
    except sqlite3.Error as error:
        if error_code(error) == "SQLITE_NOTADB":
            return None
        if error_code(error) == "SQLITE_CORRUPT":
            return _APPLICATION, FORMAT  # Reading it will roll a save back, or report the damage.
        raise InputError(f"{path}: cannot be read just now: {error}") from None


def error_code(error: Exception) -> str:
    """SQLite's name for an error, or an empty string."""
    return getattr(error, "sqlite_errorname", "")


def _checked_size(path: Path) -> int:
    """The size of a file, which is refused if it is not ours or has a newer format."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: is not a file")
        if size == 0:
            return 0
        if size < _SMALLEST_PAGE and _MAGIC.startswith(path.read_bytes()[: len(_MAGIC)]):
            raise damaged(path, f"it has only {size} bytes")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    application, version = _application_and_version(path) or (0, 0)
    if application != _APPLICATION:
        raise InputError(f"{path}: is not a file that `qddsim run --out NAME.qdd` wrote")
    if version > FORMAT:
        raise InputError(
            f"{path}: has the newer format {version}, and this release reads up to {FORMAT}; "
            "upgrade qddsim"
        )
    return size


def read_records(path: Path) -> dict[str, Any]:
    """Every record, as of one save. There is none if the first save was cut short."""
    if _checked_size(path) == 0:
        return {}
    try:
        # Opened for writing where that is allowed, so that a save cut short can be rolled back.
        with closing(connect(path, "rw")) as database:
            database.execute("BEGIN")
            if database.execute("PRAGMA page_count").fetchone() == (0,):
                return {}
            if path.stat().st_size % database.execute("PRAGMA page_size").fetchone()[0]:
                raise damaged(path, "its last page is incomplete")
            if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise damaged(path, "its pages do not fit together")
            rows = database.execute("SELECT name, json, crc32 FROM records").fetchall()
    except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
        code = error_code(error)
        if code.startswith(("SQLITE_BUSY", "SQLITE_READONLY", "SQLITE_IOERR", "SQLITE_CANTOPEN")):
            raise InputError(f"{path}: cannot be read just now: {error}") from None
        raise damaged(path, error) from None
    with understanding(path):
        if any(_checksum(name, text) != checksum for name, text, checksum in rows):
            raise damaged(path, "a checksum is wrong")
        records = {name: json.loads(text) for name, text, _ in rows}
        if records[HEADER]["records"] != len(records):
            raise damaged(path, "a record is missing")
    return records


def subject_of(records: Mapping[str, Any]) -> str:
    """Which key of `FORMATS` these records hold a run of."""
    return str(records[HEADER].get("subject", "qubit"))


class Writer:
    """Saves records, all or none at a time. The file is made by the first save."""

    def __init__(self, path: Path, version: int) -> None:
        self._path, self._absolute, self._version = path, path.resolve(), version
        self._inode: int | None = None
        self._database: sqlite3.Connection | None = None
        self._generation: int | None = None

    def save(self, header: Mapping[str, Any], records: Mapping[str, Any]) -> None:
        try:
            if self._database is None:
                self._database = connect(self._absolute, "rwc")
                self._inode = inode(self._absolute)
            self._check_still_there()
            with self._database as database:
                self._begin(database)
                self._put(database, {HEADER: None, **records})
                count = database.execute("SELECT count(*) FROM records").fetchone()[0]
                self._put(database, {HEADER: {**header, "records": count}})
            self._check_still_there()
        except (sqlite3.Error, OSError) as error:
            self._check_still_there()
            if error_code(error).startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
                raise self._changed() from None
            hint = "; is the disk full?" if "I/O" in str(error) else "."
            kept = "What was saved before is intact, and the same command goes on from there"
            outcome = "This run has saved nothing" if self._inode is None else kept
            raise InputError(
                f"{self._path}: could not be saved ({error}){hint} {outcome}"
            ) from None

    def _check_still_there(self) -> None:
        with suppress(OSError):
            if self._inode is not None and (found := inode(self._absolute)) != self._inode:
                fate = "deleted or moved" if found is None else "replaced by another file"
                raise InputError(
                    f"{self._path}: was {fate} during this run, so the run has stopped. "
                    "Its trajectories are lost, unless you have the file under another name"
                )

    def _changed(self) -> InputError:
        return InputError(f"{self._path}: another program changed it during this run")

    def _begin(self, database: sqlite3.Connection) -> None:
        database.rollback()
        database.execute("BEGIN IMMEDIATE")
        # This number moves when anyone else writes, as through a hard link, which has its own lock.
        generation = database.execute("PRAGMA data_version").fetchone()[0]
        if self._generation not in (None, generation):
            raise self._changed()
        self._generation = generation
        if database.execute("PRAGMA application_id").fetchone() == (0,):
            for statement in (*_SCHEMA, f"PRAGMA user_version = {self._version}"):
                database.execute(statement)

    @staticmethod
    def _put(database: sqlite3.Connection, records: Mapping[str, Any]) -> None:
        texts = ((name, json.dumps(item, separators=(",", ":"))) for name, item in records.items())
        rows = ((name, text, _checksum(name, text)) for name, text in texts)
        database.executemany("REPLACE INTO records VALUES (?, ?, ?)", rows)

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
