"""The command and the Python that give the calls on the screen, before verdicts and filters."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from mbsv.cohort import Cohort
from mbsv.settings import SOMATIC, Settings, flag
from mbsv.tumour import TumourStages
from mbsv.ui.subject import Subject

_OPERANDS = ("alignments", "files")


def command_line(subject: Subject) -> str:
    """One command for the calls, and `mbsv serve` for the page."""
    flags = [word for item in _keywords(subject).items() for word in _flags(*item)]
    words = [*(f"./{path}" if path.startswith("-") else path for path in _files(subject)), *flags]
    if subject.origin == "original":
        return shlex.join(["mbsv", "serve", "--original", *words])
    is_cohort = isinstance(subject, Cohort)
    call = ["mbsv", "joint" if is_cohort else "call", *words, "-o", "calls.vcf"]
    serve = ["mbsv", "serve", *words, *["--joint"] * (is_cohort and not subject.path)]
    return f"{shlex.join(call)}\n{shlex.join(serve)}"


def python_code(subject: Subject, call: str | None) -> str:
    keywords, files, kind = _keywords(subject), _files(subject), type(subject).__name__
    if subject.origin == "saved":
        notes: dict[str, Any] = {
            name: keywords.pop(name) for name in ("genes", "known") if name in keywords
        }
        made = f"{kind}.load({files[0]!r})"
        made += _called(".annotated", [], notes) * bool(notes) + _called(
            ".replace", [], keywords
        ) * bool(keywords)
    elif subject.origin == "demo":
        made = _called("Analysis.demo", [], {k: v for k, v in keywords.items() if k != "reference"})
    elif subject.origin == "original":
        made = _called("Analysis.from_original", files, keywords)
    else:
        made = _called(kind, [files], keywords)
    plot = "genome_plot(analysis)" if call is None else f"reads_plot(analysis, {call!r})"
    return (
        f"import mbsv\nimport mbsv.plots\n\nanalysis = mbsv.{made}\n"
        f"calls = analysis.calls\nplot = mbsv.plots.{plot}"
    )


def _called(function: str, arguments: list[Any], keywords: Mapping[str, Any]) -> str:
    parts = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in keywords.items())]
    lines = "".join(f"\n    {part}," for part in parts)
    return f"{function}({lines}{lines and chr(10)})"


def _files(subject: Subject) -> list[str]:
    inputs = asdict(subject.stages.inputs)
    return (
        [subject.path]
        if subject.path
        else [each for name in _OPERANDS for each in inputs.get(name, ())]
    )


def _keywords(subject: Subject) -> dict[str, Any]:
    """The inputs and the settings that differ from what the files give on their own."""
    usual = Settings.checked({"model": "paper"} if subject.origin == "original" else {}).as_dict()
    stored, held = usual, dict[str, Any]()
    if subject._stored is not None:
        stored, held = subject._stored.settings.as_dict(), asdict(subject._stored.inputs)
    given = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in asdict(subject.stages.inputs).items()
        if value and name not in _OPERANDS and value != held.get(name)
    }
    for name, value in subject.settings.as_dict().items():
        # `mbsv joint` resets a saved cohort's parameters to their defaults.
        if value != stored[name] or value != usual[name]:
            given[name] = _estimate(subject, name) if value is None else value
    return given


def _estimate(subject: Subject, name: str) -> dict[str, float] | float:
    """A flag cannot unset what a saved analysis holds, so it states the estimate."""
    stages = subject.stages
    if name in SOMATIC:
        assert isinstance(stages, TumourStages)
        mixture = stages.composition.mixture
        return round(float(mixture.purity if name == "purity" else mixture.ploidy), 2)
    labels = [experiment.label for experiment in stages.evidence.experiments]
    return dict(zip(labels, stages.estimates.columns[name].tolist(), strict=True))


def _flags(name: str, value: Any) -> list[str]:
    option = flag(name)
    if isinstance(value, bool):
        return [option if value else flag(f"no_{name}")]
    if isinstance(value, Mapping):
        value = [f"{label}={each}" for label, each in value.items()]
    texts = value if isinstance(value, list) else [str(value)]
    # A value that starts with a dash would be taken for a flag.
    return [w for t in texts for w in ([f"{option}={t}"] if t.startswith("-") else [option, t])]
