"""Writing so that an output appears whole or not at all, even beside another run."""

from __future__ import annotations

import errno
import io
import itertools
import os
import platform
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Final, Literal, TypeAlias

Stamp: TypeAlias = tuple[int, int] | Literal["nothing", "anything"]
"""What lies under a name. It changes when that is written or replaced."""

ANYTHING: Final = "anything"
NOTHING: Final = "nothing"

# With the host and the process, so that an abandoned draft can be told from one in use.
# It is short, since Windows allows a path only 260 characters.
_DRAFT = f".iagc{zlib.crc32(platform.node().encode()) >> 8:06x}-"
_OLD, _NAME = "old", "name"  # in a draft's folder: what it replaces, and under which name
_LOCK = ".iagc-turn"
_USUAL_HOLD = 0.5  # seconds: a live run holds a lock only to rename, which is far quicker
_LONGEST_WAIT = 10.0  # seconds, after which a lock is taken to be a killed process's
# Windows denies access to a folder while it is being removed.
_LOCK_IS_TAKEN = (FileExistsError, PermissionError) if os.name == "nt" else (FileExistsError,)
_PAUSES = (0.02, 0.1, 0.3, 0.6)  # seconds between tries to rename: one in all

_numbers = itertools.count()
_in_use: set[str] = set()


class CheckedFile(io.BufferedRandom):
    """A new binary file in which every write that falls short raises OSError.

    Given a file descriptor, NumPy and Pillow write past Python and overlook a full disk.
    So this file shows them none.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(str(path), "w+"))

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def stamp(path: Path) -> Stamp:
    try:
        status = path.lstat()
    except OSError:
        return NOTHING
    return status.st_mtime_ns, status.st_size  # not the inode, which some drives make up anew


def identity(path: Path) -> tuple[int, int] | Path:
    """Return what is the same for every link to a file, and every spelling of its name."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # some network drives number every file 0
            return status.st_dev, status.st_ino
    return Path(os.path.realpath(path))


@contextmanager
def replacing(
    path: Path, expected: Stamp = ANYTHING, publishing: AbstractContextManager[Any] | None = None
) -> Iterator[Path]:
    """Yield a path to write a file or folder to, and move that to `path` on success.

    The draft lies in a hidden folder beside `path`, and has the same suffix. Only a killed
    process leaves that folder behind. Nothing but what is `expected` is replaced.
    `publishing` is entered around the move alone, when the draft is known to be whole.
    """
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    check_unchanged(path, expected)
    folder = path.with_name(f"{_DRAFT}{os.getpid():x}-{next(_numbers):x}")
    draft = _draft(folder, path)
    _in_use.add(folder.name)
    try:
        _clear_away(folder)  # a killed process may have had the same id
        folder.mkdir()
        yield draft
        _publish(draft, path, expected, publishing or nullcontext())
    except OSError as error:
        raise _explained(error, draft, path) from None
    finally:
        if os.path.lexists(folder / _OLD) and not os.path.lexists(path):
            (folder / _OLD).rename(path)
        shutil.rmtree(folder, ignore_errors=True)
        _in_use.discard(folder.name)


def check_unchanged(path: Path, expected: Stamp) -> None:
    if expected != ANYTHING and stamp(path) not in (expected, NOTHING):
        raise FileExistsError(f"another run has just written {path}, so it is not replaced.")


def _draft(folder: Path, path: Path) -> Path:
    return folder / f"d{path.suffix}"


def _publish(
    draft: Path, path: Path, expected: Stamp, publishing: AbstractContextManager[Any]
) -> None:
    if draft.is_file():
        with draft.open("r+b") as file:
            os.fsync(file.fileno())  # some file systems report a full disk only now
    with locked(path):
        check_unchanged(path, expected)
        with publishing:
            if draft.is_dir() and os.path.lexists(path):  # a folder cannot replace in one step
                draft.with_name(_NAME).write_bytes(os.fsencode(path.name))
                _move(path, draft.with_name(_OLD))
            _move(draft, path)


def _move(source: Path, target: Path) -> None:
    """Rename patiently: on Windows, virus scanners and sync clients briefly hold new files."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs from changing `path`, for a moment.

    The lock is a folder, which is made in one step even where file locks are not to be had,
    as on many network drives. One that stays too long was left by a killed process.
    """
    lock = path.with_name(f"{_LOCK}{zlib.crc32(os.fsencode(path.name.casefold())):08x}")
    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        with suppress(*_LOCK_IS_TAKEN):
            lock.mkdir()
            break
        time.sleep(0.002)
    try:
        yield
    finally:
        with suppress(OSError):
            lock.rmdir()


def _explained(error: OSError, draft: Path, path: Path) -> OSError:
    """Return an error in writing with the output's name in place of its draft's."""
    of_draft = any(draft.parent.name in str(name) for name in (error.filename, error.filename2))
    if of_draft or error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return OSError(error.errno, error.strerror, str(path))
    return error


def remove_abandoned_drafts(folder: Path) -> list[str]:
    """Remove the drafts and locks of this machine's dead runs. Return warnings on those kept."""
    kept = [_clear_away(draft) for draft in folder.glob(f"{_DRAFT}*") if _is_abandoned(draft)]
    if locks := {lock: stamp(lock) for lock in folder.glob(f"{_LOCK}*")}:
        time.sleep(_USUAL_HOLD)
    for lock, before in locks.items():
        if stamp(lock) == before:
            with suppress(OSError):
                lock.rmdir()
    return list(filter(None, kept))


def _is_abandoned(folder: Path) -> bool:
    import psutil  # seldom needed, and slow to load

    try:
        process = int(folder.name.removeprefix(_DRAFT).split("-")[0], 16)
    except ValueError:
        return False
    return folder.name not in _in_use if process == os.getpid() else not psutil.pid_exists(process)


def _clear_away(folder: Path) -> str | None:
    """Remove a draft's folder, unless it holds the only copies of an output."""
    warning = None
    try:
        if (folder / _NAME).is_file() and (name := os.fsdecode((folder / _NAME).read_bytes())):
            warning = _finish_replacing(folder, folder.with_name(name))
    except (OSError, ValueError) as error:
        return f"{folder} holds an output of a run that was killed, and is kept: {error}"
    shutil.rmtree(folder, ignore_errors=True)
    return warning


def _finish_replacing(folder: Path, path: Path) -> str | None:
    """Recover the old and the new output if a kill fell between their two renames."""
    old, new = folder / _OLD, _draft(folder, path)
    if not (os.path.lexists(old) and new.exists()):
        return None
    names = (path.with_name(f"replaced-{n}-{path.name}") for n in itertools.count(1))
    spare = next(name for name in names if not os.path.lexists(name))
    if not os.path.lexists(path):
        new.rename(path)
    old.rename(spare)
    return f"A run was killed as it replaced {path}. The earlier copy is kept as {spare}."
