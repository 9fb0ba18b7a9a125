"""Writing so that an output appears whole or not at all."""

from __future__ import annotations

import os
import platform
import shutil
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

# With the host and the process, so that an abandoned draft can be told from one in use.
_DRAFT = f".iagc-partial-{zlib.crc32(platform.node().encode()):08x}-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder to, and move that to `path` on success.

    The draft lies in a hidden folder beside `path`, under the final name. Only a killed
    process leaves that folder behind.
    """
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    folder = path.with_name(f"{_DRAFT}{os.getpid()}-{uuid.uuid4().hex[:8]}")
    folder.mkdir()
    draft, old = folder / path.name, folder / f"old-{uuid.uuid4().hex}"
    try:
        yield draft
        if draft.is_file():
            with draft.open("r+b") as file:
                os.fsync(file.fileno())  # some file systems report a full disk only now
        elif os.path.lexists(path):
            path.rename(old)  # a folder cannot replace another in one step
        draft.replace(path)
    finally:
        if os.path.lexists(old) and not os.path.lexists(path):
            old.rename(path)
        shutil.rmtree(folder, ignore_errors=True)


def remove_abandoned_drafts(folder: Path) -> None:
    """Remove what killed processes on this machine left in `folder`, and this one's drafts."""
    for draft in folder.glob(f"{_DRAFT}*"):
        process = draft.name.removeprefix(_DRAFT).split("-")[0]
        if process.isdigit() and (
            int(process) == os.getpid() or not psutil.pid_exists(int(process))
        ):
            shutil.rmtree(draft, ignore_errors=True)
