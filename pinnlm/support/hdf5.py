"""What the first bytes of an HDF5 file say."""

from typing import BinaryIO

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_FLAGGED_VERSION = 3  # of the superblock; HDF5 ignores the flags of earlier ones
_VERSION, _FLAGS = 8, 11  # offsets in the superblock


def superblock(start: bytes) -> int | None:
    """Find the signature in a file's first 4096 bytes. A block of the writer's may precede it."""
    return next((at for at in (0, 512, 1024, 2048) if start.startswith(SIGNATURE, at)), None)


def is_marked_open(stream: BinaryIO) -> bool:
    """Whether a writer has flagged the file as open, and not yet closed it."""
    stream.seek(0)
    start = stream.read(4096)
    at = superblock(start)
    block = b"" if at is None else start[at:]
    return len(block) > _FLAGS and block[_VERSION] >= _FLAGGED_VERSION and block[_FLAGS] != 0
