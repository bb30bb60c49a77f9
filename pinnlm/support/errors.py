"""The errors that users see. Each carries one complete message and an exit status."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class PinnlmError(Exception):
    """Base of every error that the command line prints without a traceback."""

    exit_status = 1


class RunError(PinnlmError):
    """The input was sound, but the work could not be finished."""


class InputError(PinnlmError):
    """A config, table, run file or argument is at fault."""

    exit_status = 2

    def __init__(self, cause: str, key: str = "", file: str = "") -> None:
        super().__init__(cause)
        self.cause, self.key, self.file = cause, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Blame the config key `key` for input errors that do not name one yet."""
    try:
        yield
    except InputError as error:
        error.key = error.key or key
        raise


def suggest(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean 'x'?" for the known name nearest to `name`, or nothing."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    matches = get_close_matches(name[:100].lower(), by_lower, n=1, cutoff=0.5)
    return f"; did you mean {by_lower[matches[0]]!r}?" if matches else ""
