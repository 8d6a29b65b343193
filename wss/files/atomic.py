"""Replace a set of files so that a failure or a kill never leaves a mix of old and new."""

from __future__ import annotations

import ctypes
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

_WORK = ".wss-writing"
_AT_FDCWD, _RENAME_EXCHANGE, _RENAME_SWAP = -100, 2, 2
_MAX_LINKS = 1000


def is_plain_name(name: object) -> bool:
    return isinstance(name, str) and name not in ("", "..", _WORK) and Path(name).name == name


def write_files(
    folder: str | os.PathLike[str], files: Mapping[str, bytes], *, remove: Iterable[str] = ()
) -> None:
    """Write all the files and delete those in `remove`, or else change nothing.

    The folder is made if need be, and its other files stay.
    """
    folder = Path(folder).expanduser().resolve()
    names = list(dict.fromkeys([*files, *remove]))
    for name in names:
        if not is_plain_name(name):
            raise ValueError(f"{name!r} is not a plain file name")
        if name in files and (folder / name).is_dir():
            raise IsADirectoryError(f"cannot write {folder / name}: a folder has that name")
    names = [name for name in names if not (folder / name).is_dir()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _roll_back(folder)
            try:
                _stage(folder / _WORK, files)
                with _stand_in(folder, names) as hidden:
                    try:
                        _move_in(hidden, names, list(files))
                    finally:
                        _roll_back(hidden)
            finally:
                _roll_back(folder)
    except OSError as error:
        cause = error.strerror or str(error)
        if isinstance(error, PermissionError):
            cause += "; is a file there open in another program?"
        message = f"cannot write to {folder} ({cause}); what was there is unchanged"
        raise type(error)(*filter(None, [error.errno]), message) from error


def recover(folder: Path) -> None:
    """Put back the earlier files if a write was killed while it moved them."""
    if (folder / _WORK / "journal").exists():
        with _locked(folder := folder.resolve()):
            _roll_back(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make writers take turns. The lock is on the parent, as the folder itself is swapped."""
    descriptor = None
    try:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder.parent, os.O_RDONLY)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _stage(work: Path, files: Mapping[str, bytes]) -> None:
    for part in ("new", "old"):
        (work / part).mkdir(parents=True)
    for name, content in files.items():
        _write(work / "new" / name, content)
        with suppress(OSError):
            shutil.copymode(work.parent / name, work / "new" / name)


def _move_in(folder: Path, names: list[str], new: list[str]) -> None:
    """All the old files leave before a new one enters, and the journal lets that be undone."""
    work = folder / _WORK
    if len(names) == len(new) == 1:
        os.replace(work / "new" / new[0], folder / new[0])
        return
    _write(work / "draft", json.dumps(new).encode())
    os.replace(work / "draft", work / "journal")
    for name in names:
        if os.path.lexists(folder / name):
            os.replace(folder / name, work / "old" / name)
    for name in reversed(new):
        os.replace(work / "new" / name, folder / name)
    (work / "journal").unlink()


def _roll_back(folder: Path) -> None:
    """Undo a move that did not finish, and clear up. It can itself be cut short and run again."""
    work = folder / _WORK
    if (work / "journal").exists():
        for name in filter(is_plain_name, json.loads((work / "journal").read_bytes())):
            if not (work / "new" / name).exists() and (folder / name).exists():
                os.replace(folder / name, work / "new" / name)
        for file in (work / "old").iterdir():
            os.replace(file, folder / file.name)
        (work / "journal").unlink()
    shutil.rmtree(work, ignore_errors=True)


def _exchange(first: Path, second: Path) -> None:
    """Swap two folders in one step, which Python's own library cannot do."""
    a, b, status = os.fsencode(first), os.fsencode(second), -1
    with suppress(AttributeError):
        if sys.platform == "linux":
            status = ctypes.CDLL(None).renameat2(_AT_FDCWD, a, _AT_FDCWD, b, _RENAME_EXCHANGE)
        elif sys.platform == "darwin":
            status = ctypes.CDLL(None).renamex_np(a, b, _RENAME_SWAP)
    if status:
        raise OSError("this file system cannot swap folders")


@contextmanager
def _stand_in(folder: Path, names: list[str]) -> Iterator[Path]:
    """Show a twin of hard links at the folder's path while the folder changes out of sight.

    Yields where the folder now is. Where it cannot be swapped, the journal alone protects it.
    The folder itself comes back, so shells and programs that have it open are not stranded.
    """
    twin = folder.parent / f".{folder.name}{_WORK}"
    shutil.rmtree(twin, ignore_errors=True)
    entries = [entry for entry in folder.iterdir() if entry.name != _WORK]
    own = folder.stat().st_ino
    try:
        if len(names) > 1 and len(entries) <= _MAX_LINKS:
            # A subfolder cannot be linked, which also rules out swapping.
            with suppress(OSError, NotImplementedError):
                twin.mkdir()
                shutil.copymode(folder, twin)
                for entry in entries:
                    os.link(entry, twin / entry.name, follow_symlinks=False)
                _exchange(folder, twin)
        yield folder if folder.stat().st_ino == own else twin
    finally:
        if folder.stat().st_ino != own:
            _exchange(folder, twin)
            # Keep what another program saved there in the meantime.
            for entry in twin.iterdir():
                if entry.name not in names and not os.path.lexists(folder / entry.name):
                    os.replace(entry, folder / entry.name)
        shutil.rmtree(twin, ignore_errors=True)
