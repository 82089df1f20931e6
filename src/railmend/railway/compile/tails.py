"""What lies under a train behind its head.

A train can be made to wait at any signal. So in each block it also holds the sections that it
would still stand on at the block's end. All other sections are released by time.
"""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from railmend.model.parts import ResourceUse
from railmend.railway.infrastructure.route_graph import Section
from railmend.railway.settings import Settings
from railmend.railway.timetable.running import whole

_ROUNDING = 1e-6  # metres, so that a train exactly as long as a block fits in it


class Covered(Struct, frozen=True, gc=False):
    """A section under a train, whose far end is `behind` metres behind the head."""

    section: Section
    behind: float = 0
    is_reversed: bool = False
    """Whether the train has changed direction on it, and so may run over it again."""


Tail = tuple[Covered, ...]


def advanced(tail: Tail, metres: float, train_length: float) -> Tail:
    """Return what is still under a train when its head has gone so much further."""
    left = train_length - metres - _ROUNDING
    return tuple(
        [replace(each, behind=each.behind + metres) for each in tail if each.behind < left]
    )


def with_sections(tail: Tail, sections: Iterable[Section]) -> Tail:
    """Return the tail with sections whose far ends the head has just reached."""
    return (*tail, *map(Covered, sections))


def reversed_tail(tail: Tail) -> Tail:
    """A train that has changed direction has to move its whole length to clear what it was on."""
    return tuple([Covered(each.section, 0, is_reversed=True) for each in tail])


def runs_into_itself(tail: Tail, section: Section) -> bool:
    """Whether the head would enter a section that the train's own tail is still on."""
    return section in [each.section for each in tail if not each.is_reversed]


def tail_uses(
    tail: Tail, train_length: float, speed: float, settings: Settings
) -> tuple[ResourceUse, ...]:
    """Return the uses that keep others off each section until the tail has cleared it."""
    releases: dict[str, int] = {}
    for each in tail:
        left, line = train_length - each.behind, each.section.line
        if line and line.headway:  # its blocks have no signals, and only keep trains apart
            release = max(1, whole(left / speed))
        else:
            release = whole((left + settings.overlap) / speed) + settings.release_time
        resource = each.section.resource
        releases[resource] = max(release, releases.get(resource, 0))
    return tuple(map(ResourceUse, releases, releases.values()))
