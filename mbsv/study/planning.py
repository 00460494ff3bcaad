"""What should I sequence? Accuracy by platform and depth, from real reads or simulated ones."""

import logging
import math
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from mbsv.analysis import Analysis
from mbsv.errors import InputError
from mbsv.inputs import open_inputs
from mbsv.io.alignments import ReadShare
from mbsv.io.files import PathName
from mbsv.pipeline import Stages
from mbsv.settings import chosen_words
from mbsv.study.checks import refuse_strobes
from mbsv.study.evaluation import Evaluation, Rules, Truth
from mbsv.study.intervals import wilson_interval
from mbsv.study.simulation.protocols import PRESETS
from mbsv.study.simulation.run import simulate
from mbsv.workers import Progress

logger = logging.getLogger(__name__)

Design = dict[str, float]
"""The depth of each library, by its label or preset."""

SIMULATED = ("ont", "hifi", "paired")
_SHARES = (0.125, 0.25, 0.5, 1)
"""Of a library's own depth, or of twice a preset's, where none is given."""
_ROUNDING = 1.05
"""A library that is profiled at 29.9× can give 30×."""


def plan_sequencing(
    analysis: Analysis | None = None,
    reads: Iterable[str] | str = (),
    *,
    truth: PathName | None = None,
    threads: int = 1,
    progress: Progress | None = None,
    **simulation: Any,
) -> pd.DataFrame:
    """Recall and precision, with 95% intervals, for each way of sequencing a sample.

    Args:
        analysis: Reads to downsample. Without one, a genome and its reads are simulated.
        reads: Each is a library's label or a preset, with depths: "ont:5,10,20". Join them with
            + for a hybrid, as in "paired:30+ont:2,5". By default, each is tried alone at four.
        truth: The sample's true variants. Without them, the calls from all its reads stand in.
        threads, progress: For a simulation. An analysis has its own.
        **simulation: Those of `simulate`, such as `reference`, `genome_size` and `seed`.
    """
    texts = [reads] if isinstance(reads, str) else list(reads)
    if analysis is None:
        if truth is not None:
            raise InputError("A simulation makes its own truth. Drop it, or give the alignments.")
        scores = _simulated(texts or SIMULATED, threads, progress, simulation)
    elif simulation:
        raise InputError(
            f"{next(iter(simulation))} is for a simulation. Drop it, or the alignments."
        )
    else:
        scores = _downsampled(analysis, texts, truth)
    return pd.DataFrame([_row(*each) for each in scores])


def _designs(texts: Iterable[str], usual: Mapping[str, float], kind: str) -> list[Design]:
    designs: list[Design] = []
    for text in texts:
        depths = dict[str, list[float]]()
        for part in text.split("+"):
            given, _, listed = (each.strip() for each in part.partition(":"))
            (name,) = chosen_words([given], list(usual), kind)
            if name in depths:
                raise InputError(f"{text!r} names {name} twice. List its depths once.")
            words = listed.lower().replace("×", "x").replace(",", " ").split()
            depths[name] = [_depth(word, text) for word in words] or [
                usual[name] * n for n in _SHARES
            ]
        designs += [dict(zip(depths, each, strict=True)) for each in product(*depths.values())]
    return [each for n, each in enumerate(designs) if each not in designs[:n]]


def _depth(word: str, text: str) -> float:
    try:
        depth = float(word.removesuffix("x"))
    except ValueError:
        depth = math.nan
    if not 0 < depth < math.inf:
        raise InputError(f"{text!r} has the depth {word!r}. Give numbers above 0, as in ont:5,10.")
    return depth


def _simulated(
    texts: Iterable[str], threads: int, progress: Progress | None, options: Mapping[str, Any]
) -> Iterator[tuple[Design, Evaluation]]:
    designs = _designs(texts, {name: 2 * each.depth for name, each in PRESETS.items()}, "preset")
    label: Callable[[str, float], str] = "{}-{:g}".format
    libraries = {f"{label(*each)}={each[0]}:{each[1]}" for own in designs for each in own.items()}
    running: dict[str, Any] = {"threads": threads, "progress": progress}
    with tempfile.TemporaryDirectory(prefix="mbsv-") as folder:
        made = simulate(folder, sorted(libraries), **running, **options)
        for design in designs:
            bams = [made.alignments[label(*each)] for each in design.items()]
            ploidy = options.get("ploidy", 2)
            analysis = Analysis(bams, reference=made.reference, ploidy=ploidy, **running)
            yield design, Truth.of(analysis, made.truth).score(analysis.stages.calls)


def _downsampled(
    analysis: Analysis, texts: list[str], truth: PathName | None
) -> Iterator[tuple[Design, Evaluation]]:
    stages = analysis.stages
    if not stages.libraries or stages.inputs.is_somatic or stages.inputs.sites:
        raise InputError("Downsampling needs the alignments of one germline, and no known sites.")
    refuse_strobes(stages, "Simulate them, with no alignments.")
    experiments = stages.libraries[0].experiments
    # A file is downsampled as a whole, and goes by the label of its first library.
    paths, depth = dict[str, str](), Counter[str]()
    for each in experiments:
        name = next((n for n, path in paths.items() if path == each.path), each.label)
        paths[name] = each.path
        depth.update({name: each.depth})
    designs = _designs(texts or [*paths], depth, "library")
    for name, wanted in (each for design in designs for each in design.items()):
        if wanted > _ROUNDING * depth[name]:
            raise InputError(
                f"{paths[name]} has only {depth[name]:.1f}x. Ask for no more than that."
            )
    min_size = stages.settings.min_size
    if truth is None:
        logger.info("With no truth, the calls from all the reads stand in for it.")
        known = Truth("", stages.contigs, Rules(min_size=min_size), stages.regions, stages.calls)
    else:
        known = Truth.of(analysis, truth, min_size=min_size)
    # What was given for all the reads would not hold for a part.
    settings = stages.replace({"lambda_d": None, "p_err": None, "p_seq": None, "k": None}).settings
    for design in designs:
        files = tuple(paths[name] for name in design)
        labels = {"", *(each.label.casefold() for each in experiments if each.path in files)}
        platforms = tuple(
            each
            for each in stages.inputs.platform
            if each.rpartition("=")[0].strip().casefold() in labels
        )
        inputs = replace(stages.inputs, alignments=files, platform=platforms)
        shares = [ReadShare(0, min(wanted / depth[name], 1)) for name, wanted in design.items()]
        sources = open_inputs(inputs, shares, stages.contigs)
        sources = replace(sources, haploid=stages.sources.haploid)
        yield design, known.score(Stages(inputs, settings, stages.workers, sources=sources).calls)


def _row(design: Design, score: Evaluation) -> dict[str, Any]:
    *held, (name, depth) = design.items()
    row: dict[str, Any] = {
        "reads": " + ".join([*(f"{n} {d:.3g}x" for n, d in held), name]),
        "depth": depth,
        "variants": len(score.truth),
    }
    found = score.true_positives
    for figure, others in (("recall", score.false_negatives), ("precision", score.false_positives)):
        low, high = map(float, wilson_interval(found, found + others))
        row |= {figure: getattr(score, figure), f"{figure}_low": low, f"{figure}_high": high}
    return row | {"f1": score.f1, "genotype_f1": score.genotype_f1}
