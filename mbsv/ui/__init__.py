"""The workbench. Its views hold no science: they show what `mbsv.Analysis` computes."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mbsv.ui.app import workbench

__all__ = ["workbench"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that writing a report does not wait for Panel.
    if name == "workbench":
        from mbsv.ui.app import workbench

        return workbench
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
