"""One writer for a run file at a time, and the news that it can't be written before training."""

import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pinnlm.support.errors import InputError
from pinnlm.support.files import target_of


class Busy(InputError):
    """Another run is writing the file."""


@contextmanager
def claimed(path: Path, note: Callable[[str], None] = lambda note: None) -> Iterator[None]:
    """Hold `path` for this run. The system releases the lock even if the process is killed."""
    try:
        if path.is_dir():
            raise InputError("is a folder; name a file", file=str(path))
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError("can't be written: it is read-only or not a file", file=str(path))
        target = target_of(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=target.parent, buffering=0) as trial:
            trial.write(b"\0")
            lockable = _can_lock(trial.fileno())
        lock = FileLock(target.parent / f".{target.name}.lock", timeout=0)
        if lockable:
            lock.acquire()
    except Timeout:
        raise Busy("another run is writing this file", file=str(path)) from None
    except OSError as error:
        raise InputError(f"can't be written: {error.strerror}", file=str(path)) from None
    if not lockable:
        note(f"The file system of {path.parent} has no locks, so start only one run for each file.")
        yield
        return
    try:
        for draft in target.parent.iterdir():  # what a killed run was writing
            if re.fullmatch(rf"\.{re.escape(target.name)}\.\w{{8}}\.tmp", draft.name):
                with suppress(OSError):
                    draft.unlink()
        yield
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def _can_lock(descriptor: int) -> bool:
    """Try a file that nobody else has. filelock's versions each mistake a refusal differently."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
