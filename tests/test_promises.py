"""What release 0.1.0 made public. Later versions may add to it, but not remove or reorder.

`promises.json` is what `describe` gave for that release. Add to it, and never take from it.
"""

import argparse
import inspect
import json
import re
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import mbsv
from mbsv import plots, study, ui
from mbsv.analysis import demo_folder
from mbsv.cli.main import SUBCOMMANDS, parse
from mbsv.study.evaluation import Rules

PROMISES = json.loads(Path(__file__).with_name("promises.json").read_text())
INTERNAL = {"stages"}


def describe(demo, folder):
    """Lists of words, each under a key whose first word says how it may change."""
    return dict([*_names(), *_commands(), *_results(demo, folder), *_files(demo, folder)])


def _names():
    yield "names in the bases of InputError", [kind.__name__ for kind in mbsv.InputError.__mro__]
    for module in (mbsv, study, plots, ui):
        yield f"names in {module.__name__}", module.__all__
        for name in module.__all__:
            if (value := getattr(module, name)) is not mbsv.InputError:
                yield from _parameters(f"{module.__name__}.{name}", value)
    yield from _parameters("the rules of evaluate", Rules)


def _parameters(name, function):
    """Those that may be given by position, and the others. `*` marks a variable number."""
    positional, keywords = [], []
    for each in inspect.signature(function).parameters.values():
        word = str(each.replace(annotation=each.empty)) + "/" * (each.kind == each.POSITIONAL_ONLY)
        (keywords if each.kind >= each.KEYWORD_ONLY else positional).append(word)
    yield f"arguments of {name}", positional
    yield f"keywords of {name}", keywords
    yield f"required by {name}", [word for word in positional + keywords if word.isidentifier()]


def _commands():
    yield "names of commands", list(SUBCOMMANDS)
    for command in SUBCOMMANDS:
        with mock.patch.object(argparse.ArgumentParser, "parse_intermixed_args", lambda p, _: p):
            actions = parse([command])._actions
        flags = [action for action in actions if action.option_strings]
        words = [
            flag + suffix
            for action in flags
            for flag in action.option_strings
            for suffix in [""] * (action.nargs == 0) or [f"={c}" for c in action.choices or [""]]
        ]
        yield f"names of the flags of {command}", words
        yield f"required by {command}", [each.option_strings[0] for each in flags if each.required]
        operands = [action for action in actions if not action.option_strings]
        yield f"names of the operands of {command}", [str(n + 1) for n in range(len(operands))]


def _attributes(name, value):
    """An object's public names, with its methods' parameters and its tables' columns."""
    if isinstance(value, pd.DataFrame):
        yield f"columns of {name}", list(value.columns)
        return
    words = []
    for each in sorted(each for each in set(dir(value)) - INTERNAL if not each.startswith("_")):
        attribute = getattr(value, each)
        words.append(each + "()" * callable(attribute))
        if callable(attribute):
            yield from _parameters(f"{name}.{each}", attribute)
        elif isinstance(attribute, pd.DataFrame):
            yield from _attributes(f"{name}.{each}", attribute)
    yield f"names in {name}", words


def _results(demo, folder):
    data = demo_folder()
    truth, reference = data / "truth.vcf", data / "reference.fa"
    call = demo.calls.query("filter == 'PASS' and type == 'DEL' and size > 500").iloc[0]
    run = demo.sample(int(call["subproblem"])).wait()
    finding = study.why_not(demo, f"{call['contig']}:{call['start']}")
    results = {
        "Analysis": demo,
        "sample()": run,
        "snapshot()": run.snapshot(),
        "check_assembly()": study.check_assembly(truth, data / "donor.fa.gz", reference=reference),
        "compare_baselines()": study.compare_baselines(demo, truth),
        "evaluate()": study.evaluate(demo, truth),
        "evaluate_mappings()": study.evaluate_mappings(demo, data.glob("*.origins.tsv.gz")),
        "simulate()": study.simulate(folder, "hifi:1", genome_size=30_000, variants=1),
        "sweep()": study.sweep(demo, {"p_err": [0.1], "k": [1, 2]}),
        "why_not()": finding,
    }
    for name, result in results.items():
        yield from _attributes(name, result)
    yield "fields of why_not().steps", list(finding.steps[0]._fields)
    yield "names of settings", [f"{k}={v!r}" for k, v in demo.settings.as_dict().items()]

    arguments = {
        "analysis": demo,
        "call": call["id"],
        "run": run,
        "swept": results["sweep()"],
        "curve": results["evaluate()"].curve,
        "calibration": results["evaluate()"].calibration,
    }
    returned = {"why": study.why(demo, call["id"])}
    for name in set(plots.__all__) - {"genotypes_plot", "plan_plot", "save_plot"}:
        wanted = inspect.signature(plot := getattr(plots, name)).parameters
        returned[name] = plot(**{key: arguments[key] for key in wanted if key in arguments})
    kinds = [f"{name}:{type(v).__name__}" for name, v in returned.items() if v is not None]
    yield "names of returned types", kinds


def _files(demo, folder):
    demo.write_vcf(folder / "calls.vcf")
    header = (folder / "calls.vcf").read_text()
    for section in ("INFO", "FORMAT", "FILTER", "ALT"):
        keys = re.findall(rf"^##{section}=<ID=(\w+)(?:,Number=(.+?),Type=(\w+))?", header, re.M)
        yield f"names in {section}", [":".join(filter(None, key)) for key in keys]
    for name, write in (("BEDPE", demo.write_bedpe), ("structures", demo.write_structures)):
        write(folder / name)
        yield f"fields of {name}", (folder / name).read_text().splitlines()[0].split("\t")


def is_kept(key, promised, present):
    match key.split()[0]:
        case "names":
            return set(promised) <= set(present)
        case "required":
            return set(present) <= set(promised)
        case "arguments" | "fields":  # These are used by position, so new ones go last.
            return present[: len(promised)] == promised
    return [word for word in present if word in promised] == promised


@pytest.fixture(scope="module")
def present(demo, tmp_path_factory):
    return describe(demo, tmp_path_factory.mktemp("promises"))


def test_all_that_the_release_made_public_remains(present):
    promised = {key: words.split() for key, words in PROMISES.items()}
    broken = [
        f"{key}: was {words}, and is {present.get(key)}"
        for key, words in promised.items()
        if key not in present or not is_kept(key, words, present[key])
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("key", "present", "kept"),
    [
        ("names", "c b a", True),
        ("names", "a", False),
        ("columns", "a c b", True),
        ("columns", "b a", False),
        ("keywords", "b", False),
        ("arguments", "a b c", True),
        ("arguments", "a c b", False),
        ("required", "a", True),
        ("required", "a b c", False),
    ],
)
def test_only_additions_keep_a_promise(key, present, kept):
    assert is_kept(key, ["a", "b"], present.split()) == kept
