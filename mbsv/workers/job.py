"""What every way of running tasks takes and gives."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

Finished = Generator[tuple[int, Any], None, None]
"""Each task's number and result, as it finishes. Closing it stops the rest."""

POLL_SECONDS = 0.1
"""How long a cancellation can go unnoticed while workers run."""


class Job(NamedTuple):
    function: Callable[[Any], Any]
    tasks: dict[int, Any]
    """By number, in the order in which to start them."""
    poll: Callable[[], None]
    """Called while waiting. It raises to stop the work."""
