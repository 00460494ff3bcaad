"""The server's files, as far as the page may see them."""

import os
from dataclasses import dataclass
from pathlib import Path

from mbsv.errors import InputError
from mbsv.io.output import INDEX_SUFFIXES


@dataclass(frozen=True)
class ListedPath:
    path: str
    """From the root."""
    is_folder: bool
    num_bytes: int


class DataRoot:
    """Every path that comes from a browser passes through here."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().resolve()
        if not self.folder.is_dir():
            raise InputError(f"{folder} is not a folder. Give the one that holds your data.")

    def file(self, typed: str) -> Path:
        """The file that was typed, once it and any index beside it are known to lie inside."""
        path = self._inside(typed)
        if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on names too long)
            raise InputError(f"{typed} is not a file in the data folder. Choose one from the list.")
        for suffix in INDEX_SUFFIXES:
            for index in (Path(f"{path}{suffix}"), path.with_suffix(suffix)):
                if not self._holds(index):
                    raise self._refusal(f"{index.name}, the index of {typed},")
        return path

    def entries(self, typed: str) -> list[ListedPath]:
        """A folder's folders and then its files, less the hidden and those that lead outside."""
        try:
            paths = [path for path in self._inside(typed).iterdir() if self._is_listed(path)]
            found = [
                ListedPath(str(path.relative_to(self.folder)), path.is_dir(), path.stat().st_size)
                for path in paths
            ]
        except OSError as error:
            raise InputError(f"{typed} cannot be listed: {error.strerror}.") from None
        return sorted(found, key=lambda entry: (not entry.is_folder, entry.path.casefold()))

    def _is_listed(self, path: Path) -> bool:
        is_shown = not path.name.startswith(".") and not path.name.endswith(INDEX_SUFFIXES)
        return is_shown and self._holds(path) and os.access(path, os.R_OK)

    def _inside(self, typed: str) -> Path:
        # htslib would fetch a URL, and takes what follows ##idx## for the path of an index.
        if "://" in typed or "##idx##" in typed or "\0" in typed:
            raise InputError(f"{typed!r} is not a plain path. Choose a file in the data folder.")
        path = Path(os.path.normpath(self.folder / typed.strip()))
        if not (path.is_relative_to(self.folder) and self._holds(path)):
            raise self._refusal(typed)
        return path

    def _holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.folder)

    def _refusal(self, what: str) -> InputError:
        return InputError(
            f"{what} lies outside the data folder. Start mbsv serve with a --root that holds it."
        )
