"""`mbsv sample`: the original MultiBreak-SV program, with its flags and files."""

import argparse
import logging
from contextlib import ExitStack

import numpy as np

from mbsv.cli import options
from mbsv.errors import InputError
from mbsv.inference.paper.model import PaperModel
from mbsv.inference.paper.original import History, OriginalRun
from mbsv.io.multibreak import read_matches, read_original
from mbsv.io.output import check_outputs, text_output
from mbsv.settings import Settings
from mbsv.tables import Hyperparameters

logger = logging.getLogger(__name__)

_RESULTS = ("finalassignment.longburnin", "finalbreakpoints.longburnin")
_HISTORY = ("mcmc.txt", "samplingprobs")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--clusterfile", required=True, metavar="FILE", help="GASV's maximal clusters")
    add("--assignmentfile", required=True, metavar="FILE", help="Each fragment's mappings")
    add("--experimentfile", required=True, metavar="FILE", help="Pseq and LambdaD by experiment")
    add("--perr", required=True, type=float, metavar="P", help="Chance that no mapping is right")
    add("--numiterations", type=options.positive, metavar="N", help="For each subproblem")
    add("--prefix", default="out", help="Start of the outputs' names (default: out)")
    add("--matchfile", metavar="FILE", help="Pairs to start from, one a line (default: random)")
    add("--enumerate", action="store_true", help="Give the exact answer, without sampling")
    add("--savespace", action="store_true", help="Write neither mcmc.txt nor samplingprobs")
    add("--readclustersfirst", action="store_true", help="Accepted, and always so")
    add("--seed", type=int, default=0, metavar="N", help="Seed of the sampler (default: 0)")


def run(arguments: argparse.Namespace) -> None:
    if arguments.numiterations is None and not arguments.enumerate:
        raise InputError("The length of the run is missing. Give --numiterations or --enumerate.")
    Settings.checked({"p_err": arguments.perr, "seed": arguments.seed})
    keeps_history = not (arguments.savespace or arguments.enumerate)
    outputs = [f"{arguments.prefix}.{name}" for name in _RESULTS + _HISTORY * keeps_history]
    inputs = (arguments.clusterfile, arguments.assignmentfile, arguments.experimentfile)
    check_outputs(outputs, (*inputs, arguments.matchfile))

    evidence, diagram = read_original(*inputs)
    if not len(diagram.nodes):
        raise InputError(f"{arguments.clusterfile} holds no cluster. Give GASV's clusters file.")
    start = None if arguments.matchfile is None else read_matches(arguments.matchfile, evidence)
    hyperparameters = Hyperparameters(
        p_seq=np.array([experiment.error_rate for experiment in evidence.experiments]),
        p_err=np.full(len(evidence.experiments), arguments.perr),
        lambda_d=np.array([experiment.expected_support for experiment in evidence.experiments]),
        k=np.ones(len(evidence.experiments), int),
    )
    original = OriginalRun(PaperModel(evidence, diagram, hyperparameters))
    with ExitStack() as staged:
        assignments, breakpoints, *logs = (staged.enter_context(text_output(p)) for p in outputs)
        history = History(logs[0], original.parts) if logs else None
        if arguments.enumerate:
            original.enumerate()
        else:
            original.sample(arguments.numiterations, arguments.seed, start, history)
        assignments.writelines(original.assignment_lines())
        breakpoints.writelines(original.breakpoint_lines())
        if history:
            logs[1].writelines(history.sampling_lines(original.fragments))
    logger.info(
        "Fragments: %d. Clusters: %d. Subproblems: %d.",
        len(evidence.multi_reads),
        len(diagram.nodes),
        len(original.parts),
    )
