"""The command and the Python that give what is on the screen."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from mbsv.analysis import Analysis
from mbsv.settings import SOMATIC, Settings, flag
from mbsv.tumour import TumourStages


def command_line(analysis: Analysis, opened: Analysis) -> str:
    """`mbsv call` for the calls and `mbsv serve` for the page. `opened` is as it was loaded."""
    flags = [word for item in _keywords(analysis, opened).items() for word in _flags(*item)]
    files = [f"./{path}" if path.startswith("-") else path for path in _files(analysis)]
    if analysis.origin == "original":
        return shlex.join(["mbsv", "serve", "--original", *files, *flags])
    call = ["mbsv", "call", *files, *flags, "-o", "calls.vcf"]
    return f"{shlex.join(call)}\n{shlex.join(['mbsv', 'serve', *files, *flags])}"


def python_code(analysis: Analysis, opened: Analysis, call: str | None) -> str:
    keywords = [f"{name}={value!r}" for name, value in _keywords(analysis, opened).items()]
    files = _files(analysis)
    opening = {
        "alignments": ("Analysis", [repr(files)]),
        "demo": ("Analysis.demo", []),
        "original": ("Analysis.from_original", list(map(repr, files))),
        "saved": ("Analysis.load", [repr(files[0])]),
    }
    function, arguments = opening[analysis.origin]
    if analysis.origin == "saved" and keywords:
        function, arguments = f"{function}({arguments[0]}).replace", []
    if analysis.origin == "demo":
        keywords = [keyword for keyword in keywords if not keyword.startswith("reference=")]
    lines = "".join(f"\n    {argument}," for argument in arguments + keywords)
    plot = "genome_plot(analysis)" if call is None else f"reads_plot(analysis, {call!r})"
    return (
        "import mbsv\nimport mbsv.plots\n\n"
        f"analysis = mbsv.{function}({lines}{lines and chr(10)})\n"
        f"calls = analysis.calls\nplot = mbsv.plots.{plot}"
    )


def _files(analysis: Analysis) -> list[str]:
    return [analysis.path] if analysis.path else list(analysis.stages.inputs.alignments)


def _keywords(analysis: Analysis, opened: Analysis) -> dict[str, Any]:
    """The inputs, and the settings that differ from what the files give on their own."""
    inputs = {} if analysis.origin == "saved" else asdict(analysis.stages.inputs)
    given = {name: value for name, value in inputs.items() if value and name != "alignments"}
    given |= {"normal": list(given["normal"])} if "normal" in given else {}
    usual = Settings.checked({"model": "paper"} if analysis.origin == "original" else {}).as_dict()
    stored = opened.settings.as_dict() if analysis.origin == "saved" else usual
    for name, value in analysis.settings.as_dict().items():
        if value != usual[name] or value != stored[name]:
            given[name] = _estimates(analysis, name) if value is None else value
    return given


def _estimates(analysis: Analysis, name: str) -> dict[str, float] | float:
    """A flag cannot unset what a saved analysis holds, so it states the estimate."""
    if name in SOMATIC:
        assert isinstance(analysis.stages, TumourStages)
        mixture = analysis.stages.composition.mixture
        return round(float(mixture.purity if name == "purity" else mixture.ploidy), 2)
    labels = [experiment.label for experiment in analysis.stages.evidence.experiments]
    return dict(zip(labels, analysis.stages.estimates.columns[name].tolist(), strict=True))


def _flags(name: str, value: Any) -> list[str]:
    option = flag(name)
    if isinstance(value, bool):
        return [option if value else flag(f"no_{name}")]
    if isinstance(value, Mapping):
        value = [f"{label}={each}" for label, each in value.items()]
    texts = value if isinstance(value, list) else [str(value)]
    # A value that starts with a dash would be taken for a flag.
    return [w for t in texts for w in ([f"{option}={t}"] if t.startswith("-") else [option, t])]
