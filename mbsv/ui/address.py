"""A tab's state as the query of its URL, so that reload, Back and a link all restore it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import parse_qsl, urlencode

from mbsv.settings import Settings
from mbsv.ui.listing import FILTERS, Filters
from mbsv.ui.subject import FIELDS, Choice

PLACES = ("view", "call", "tab", "of", "locus", "compare", "truth")
"""`of` is the sample whose reads are shown."""
_WORDS = {"": None, "True": True, "False": False}


@dataclass(frozen=True, kw_only=True)
class Address:
    choice: Choice = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those that differ from what the files came with."""
    filters: Filters = field(default_factory=dict)
    places: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, query: str) -> Self:
        """Unknown names are ignored, and values are checked when they are used."""
        choice, settings, others = dict[str, tuple[str, ...]](), dict[str, Any](), dict[str, str]()
        for key, text in parse_qsl(query.removeprefix("?"), keep_blank_values=True):
            name, _, label = key.partition(".")
            if key in FIELDS:
                choice[key] = (*choice.get(key, ()), *filter(None, [text]))
            elif name in Settings.names():
                earlier = settings.get(name) if isinstance(settings.get(name), dict) else None
                settings[name] = (earlier or {}) | {label: _value(text)} if label else _value(text)
            elif text:
                others[key] = text
        return cls(
            choice={name: values for name, values in choice.items() if values},
            settings=settings,
            filters={name: others[name] for name in FILTERS if name in others},
            places={name: others[name] for name in PLACES if name in others},
        )

    def __str__(self) -> str:
        pairs = [(name, each) for name in FIELDS for each in self.choice.get(name, ())]
        for name, value in self.settings.items():
            by_key = (
                {f"{name}.{k}": v for k, v in value.items()}
                if isinstance(value, Mapping)
                else {name: value}
            )
            pairs += [(key, "" if each is None else str(each)) for key, each in by_key.items()]
        pairs += [(name, value) for name, value in {**self.filters, **self.places}.items() if value]
        return urlencode(pairs, safe="/:,", errors="replace")


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return _WORDS.get(text, text)
