"""Writing files so that a crash or a full disk leaves the last good version."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pinnlm.errors import InputError

CHECKPOINT_SECONDS = 30.0  # the most training that a crash loses, by default


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream whose content replaces `path` at once, and only if all of it was written."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def output_file(path: Path, inputs: Iterable[Path | None] = ()) -> Iterator[BinaryIO]:
    """Like `replacing`, for a file that the user named. It must not be one of the `inputs`."""
    try:
        if path.exists() and any(given and path.samefile(given) for given in inputs):
            raise InputError("is also an input; choose another file", file=str(path))
        path.parent.mkdir(parents=True, exist_ok=True)
        # A device or a pipe is written to, and not replaced.
        special = path.exists() and not path.is_file()
        with path.open("wb") if special else replacing(path) as stream:
            yield stream
    except OSError as error:
        raise InputError(f"can't be written: {error.strerror}", file=str(path)) from None
