"""The settings of an analysis, declared once for flags, widgets and saved files."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import param

from mbsv.errors import InputError
from mbsv.tables import Hyperparameters

MODELS = ("diploid", "paper")
SOMATIC = ("min_fraction", "purity", "tumour_ploidy")
"""The settings that only a tumour or a mosaic has."""


class PerExperiment(param.Parameter):  # type: ignore[type-arg]
    """A number for all experiments, numbers by experiment label, or None to estimate it."""

    __slots__ = ("bounds", "whole")

    def __init__(self, *, bounds: tuple[float, float], whole: bool = False, doc: str) -> None:
        super().__init__(default=None, doc=doc)
        self.bounds = bounds
        self.whole = whole

    def _validate(self, value: Any) -> None:
        if value is None:
            return
        low, high = self.bounds
        for number in value.values() if isinstance(value, Mapping) else [value]:
            is_number = isinstance(number, Integral if self.whole else Real)
            if not (is_number and math.isfinite(number) and low <= number <= high):
                raise ValueError(_allowed(self))


class Settings(param.Parameterized):
    """Everything that changes the result, other than the input files."""

    model: Any = param.Selector(
        default="diploid",
        objects=list(MODELS),
        doc="The posterior: diploid genotypes, or MultiBreak-SV as published.",
    )
    p_seq = PerExperiment(bounds=(1e-5, 0.5), doc="Chance that a sequenced base is wrong.")
    p_err = PerExperiment(
        bounds=(1e-9, 0.99), doc="Chance that a read's discordant mappings are all artefacts."
    )
    lambda_d = PerExperiment(
        bounds=(0.01, 100_000), doc="Reads expected to support a homozygous adjacency."
    )
    k = PerExperiment(
        bounds=(1, 100_000), whole=True, doc="Fewest supporting reads that make a call."
    )
    seed = param.Integer(default=0, bounds=(0, 2**32 - 1), doc="Seed of the sampler.")
    min_size = param.Integer(default=50, bounds=(20, None), doc="Smallest variant, in bases.")
    ploidy = param.Integer(
        default=2, bounds=(1, 2), doc="Copies of the genome: 1 for microbes and moles."
    )
    hidden_splits = param.Boolean(
        default=True, doc="Look for hidden split reads among short reads in tandem repeats."
    )
    zygosity: Any = param.Selector(
        default="any",
        objects=["any", "heterozygous", "homozygous"],
        doc="Which haplotypes a complex structure may change.",
    )
    null_models: Any = param.Selector(
        default="robust",
        objects=["robust", "fast"],
        doc="Insert sizes for structures: the library's own distribution, or a normal one.",
    )
    min_fraction = param.Number(
        default=None,
        bounds=(0.002, 0.3),
        doc="Least allele fraction sought in a tumour or a mosaic.",
    )
    purity = param.Number(
        default=None, bounds=(0.01, 1), doc="Share of the sample's cells that are the tumour's."
    )
    tumour_ploidy = param.Number(
        default=None, bounds=(1, 8), doc="Mean copy number of the tumour's cells."
    )

    @classmethod
    def names(cls) -> list[str]:
        return [name for name in cls.param if name != "name"]

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> "Settings":
        """Settings from a user's values, or an `InputError` that says which one is wrong."""
        for name in values.keys() - set(cls.names()):
            raise InputError(f"There is no setting {name!r}. {suggestion(name, cls.names())}")
        settings = cls()
        for name, value in values.items():
            try:
                setattr(settings, name, value.item() if isinstance(value, np.generic) else value)
            except (TypeError, ValueError):
                other = " A tumour's own is tumour_ploidy." * (name == "ploidy")
                raise InputError(
                    f"{name} is {_written(value)}. {_allowed(cls.param[name])}{other}"
                ) from None
        return settings

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.names()}

    def resolve(
        self, labels: Sequence[str], estimates: Hyperparameters, left_out: Sequence[str] = ()
    ) -> Hyperparameters:
        """The four parameters for these experiments, with estimates for those left unset."""
        resolved = {}
        for name, estimated in estimates.columns.items():
            given, values = getattr(self, name), estimated.copy()
            if isinstance(given, Mapping):
                for label, value in given.items():
                    if label in labels:
                        values[labels.index(label)] = value
                    elif label not in left_out:
                        hint = suggestion(label, labels)
                        raise InputError(f"{name} names no experiment with {label!r}. {hint}")
            elif given is not None:
                values[:] = given
            resolved[name] = values
        return Hyperparameters(**resolved)


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return " and ".join(f"{_written(each)} for {label}" for label, each in value.items())
    return f'"{value}"' if isinstance(value, str) else str(value)


def _allowed(declared: Any) -> str:
    if isinstance(declared, param.Selector):
        return f"Use one of: {', '.join(declared.objects)}."
    if isinstance(declared, param.Boolean):
        return "Give True or False."
    low, high = declared.bounds
    is_whole = getattr(declared, "whole", isinstance(declared, param.Integer))
    kind = "a whole number" if is_whole else "a number"
    return f"Give {kind} from {low:g} " + ("up." if high is None else f"to {high:,}.")


def flag(name: str) -> str:
    """The command line's flag for a setting or a keyword."""
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def chosen_words(given: str | Iterable[str], choices: Sequence[str], noun: str) -> list[str]:
    """Some of `choices`, from a list or from text with commas, in upper or lower case."""
    folded = {choice.casefold(): choice for choice in choices}
    words = [each.strip() for each in (given.split(",") if isinstance(given, str) else given)]
    for word in words:
        if word.casefold() not in folded:
            raise InputError(f"There is no {noun} {word!r}. {suggestion(word, choices)}")
    return [word if word in choices else folded[word.casefold()] for word in words]


def suggestion(word: str, choices: Sequence[str]) -> str:
    """A sentence that offers the choice nearest to a misspelled word, or else all of them."""
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(choices)}."
