"""The errors that mbsv raises on purpose."""


class InputError(Exception):
    """Something that the user can mend. The message is one line: the file, the cause, the fix."""


class CancelledError(Exception):
    """The user stopped the work."""
