"""Writing files so that a crash or a full disk leaves the last good version."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pinnlm.support.errors import InputError

CHECKPOINT_SECONDS = 30.0  # the most training that a crash loses, by default
# Windows refuses to rename a file while a virus scanner or an indexer reads it.
_RENAME_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0, 1.0, 2.0)


class Rescued(OSError):
    """A file could not be replaced, and its new content is in `copy`."""

    def __init__(self, error: OSError, copy: Path) -> None:
        super().__init__(error.errno, error.strerror)
        self.copy = copy


def target_of(path: Path) -> Path:
    """Return the file that a symbolic link leads to, which need not exist yet."""
    target = Path(os.path.realpath(path))
    if target.is_symlink():
        raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
    return target


@contextmanager
def replacing(path: Path, rescue: bool = False) -> Iterator[BinaryIO]:
    """Yield a stream whose content replaces `path` at once, and only if all of it was written.

    With `rescue`, content that was written but can't take the file's place is kept beside it.
    """
    path, tag = target_of(path), uuid.uuid4().hex[:8]
    draft, only_copy = path.with_name(f".{path.name}.{tag}.tmp"), False
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(path, draft)
        only_copy = rescue
        try:
            _rename(draft, path)
        except OSError as error:
            if not rescue:
                raise
            copy = path.with_name(f"{path.stem}.rescued-{tag}{path.suffix}")
            # What holds the draft may keep it from any new name, and still let it be read.
            for keep in (os.replace, shutil.copyfile):
                with suppress(OSError):
                    keep(draft, copy)
                    only_copy = False
                    break
            raise Rescued(error, draft if only_copy else copy) from None
    finally:
        if not only_copy:
            with suppress(OSError):
                draft.unlink()


def _rename(draft: Path, path: Path) -> None:
    for pause in _RENAME_PAUSES:
        try:
            draft.replace(path)
            return
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
        time.sleep(pause)
    draft.replace(path)


@contextmanager
def output_file(path: Path, inputs: Iterable[Path | None] = ()) -> Iterator[BinaryIO]:
    """Like `replacing`, for a file that the user named. It must not be one of the `inputs`."""
    try:
        if path.exists() and any(given and path.samefile(given) for given in inputs):
            raise InputError("is also an input; choose another file", file=str(path))
        # A device or a pipe is written to, and not replaced.
        special = path.exists() and not path.is_file()
        if not special:
            target_of(path).parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") if special else replacing(path) as stream:
            yield stream
    except OSError as error:
        raise InputError(f"can't be written: {error.strerror}", file=str(path)) from None
