"""What every part of the page has in common."""

from typing import Any

from mbsv.ui.listing import Listing
from mbsv.ui.session import Session
from mbsv.ui.subject import Subject


class View:
    """`draw` is called many times a second while the view is visible, and must do little."""

    pane: Any

    def __init__(self, session: Session) -> None:
        self.session = session
        self._drawn_from: dict[str, tuple[object, ...]] = {}

    @property
    def listing(self) -> Listing:
        """For the views that are drawn only once something is open."""
        assert self.session.listing is not None
        return self.session.listing

    @property
    def analysis(self) -> Subject:
        return self.listing.subject

    def draw(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """End whatever runs for this view, other than the session's workers."""

    def changed(self, part: str, *inputs: object) -> bool:
        """Whether any input of a part differs from the last time that this was asked.

        Numbers and texts are compared by value, and all else by identity.
        """
        before, self._drawn_from[part] = self._drawn_from.get(part), inputs
        return before is None or not all(map(_is_same, before, inputs))


def _is_same(old: object, new: object) -> bool:
    is_plain = isinstance(old, str | int | float) and isinstance(new, str | int | float)
    return old is new or (is_plain and old == new)
