"""Warnings, which would otherwise reach only the terminal."""

import logging

from mbsv.explain.tumour import other_solutions
from mbsv.stage import keep_warning
from mbsv.ui.subject import Subject

_logger = logging.getLogger("mbsv")


class _Keeper(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        keep_warning(record.getMessage())
        # With no handler at all, Python would have printed it.
        if logging.lastResort and _logger.handlers == [self] and not logging.root.handlers:
            logging.lastResort.handle(record)


_KEEPER = _Keeper(logging.WARNING)


def keep_warnings() -> None:
    """From now on, with the stages that raise them."""
    _logger.addHandler(_KEEPER)


def warnings_of(subject: Subject) -> list[str]:
    """A library's notes are among them even if it was read before, or by another process."""
    stages = subject.stages
    notes = [f"{each.label}: {note}" for each in stages.evidence.experiments for note in each.notes]
    return list(dict.fromkeys((*stages.warnings, *notes, *other_solutions(stages))))
