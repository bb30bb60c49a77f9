"""Conditions whose places are too small for any patch to have a point there."""

from collections.abc import Iterable, Sequence

from pinnlm.geometry.places import Piece, Place
from pinnlm.patches.assembly.system import PatchSystem
from pinnlm.problem.terms import Group


def missed(system: PatchSystem) -> list[int]:
    """Return the numbers of the groups that have no rows."""
    groups = enumerate(system.statement.groups)
    return [number for number, group in groups if group.terms and not system.rows_of(number).size]


def holds_at_all_times(place: Place) -> bool:
    def is_timed(piece: Piece) -> bool:
        time, levels = piece.domain.time, filter(None, (piece.surface, *piece.filters))
        return time in piece.fixed or any(time in level.axes for level in levels)

    return not all(map(is_timed, place.pieces))


def doubts(groups: Sequence[Group], numbers: Iterable[int]) -> list[str]:
    return [
        f"No point was found for {groups[number].terms[0].key}, so it is not enforced. Its place "
        "is too small beside the domain."
        for number in numbers
    ]
