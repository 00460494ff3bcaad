"""What the commands say on stderr: log lines, and a progress bar if it is a terminal."""

import logging
import shutil
import sys

_BAR_WIDTH = 24
_ERASE_LINE = "\r\x1b[K"


class LogHandler(logging.Handler):
    """One line for each record, with `warning:` or `error:` before those that are."""

    def emit(self, record: logging.LogRecord) -> None:
        erase = _ERASE_LINE if sys.stderr.isatty() else ""
        prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        print(erase + prefix + _printable(record.getMessage()), file=sys.stderr, flush=True)


def show_progress(label: str, done: int, total: int) -> None:
    """Redraw the bar of the current step, and erase it when that step is done."""
    if not (sys.stderr.isatty() and logging.getLogger("mbsv").isEnabledFor(logging.INFO)):
        return
    line = ""
    if done < total:
        bar = "#" * (_BAR_WIDTH * done // total)
        line = f"[{bar:{_BAR_WIDTH}}] {done}/{total} {_printable(label)}"
    width = shutil.get_terminal_size().columns - 1
    print(_ERASE_LINE + line[:width], end="", file=sys.stderr, flush=True)


def _printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in text)
