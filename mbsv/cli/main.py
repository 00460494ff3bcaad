"""The entry point: picks a subcommand, and turns what can go wrong into one line."""

import argparse
import importlib
import logging
import os
import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from mbsv import __version__
from mbsv.cli.progress import LogHandler
from mbsv.errors import CancelledError, InputError

SUBCOMMANDS = {
    "call": "Call structural variants from alignments",
    "joint": "Call a family or a cohort together",
    "shortlist": "List a family's rare calls that are new, recessive or compound heterozygous",
    "serve": "Open the workbench in a browser",
    "report": "Write an analysis as one HTML file",
    "sample": "Run MultiBreak-SV on the original program's input files",
    "prepare": "Write the original program's input files from alignments",
    "simulate": "Make a genome with known variants, and its aligned reads",
    "evaluate": "Score calls against a truth VCF",
    "calibrate": "Check stated probabilities against reads that were held out",
    "plan": "Compare platforms and depths, by downsampling or by simulation",
    "sensitivity": "Give the chance that a variant at a locus would have been called",
    "sweep": "Call over a grid of parameters",
    "validate": "Check calls against an assembly or independent long reads",
    "train": "Fit the short-read filter to calls with a known truth",
    "place": "Re-place linked reads by their barcodes",
    "phase": "Phase small variants with linked or long reads",
    "compile": "Compile the kernels now, as for an image that will be read-only",
}
"""Each is the module `mbsv.cli.NAME`, with `add_arguments(parser)` and `run(arguments)`."""

FAILURE = 1
MISUSE = 2
_KILLED_BY = 128
"""A shell reports death by a signal as this plus the signal's number."""
_RESEND_SECONDS = 0.05

logger = logging.getLogger("mbsv")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISUSE, f"error: {message.rstrip('.')}. See `{self.prog} --help`.\n")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The arguments of a command line, with its subcommand as `run` and its text as `command`."""
    name = words[0] if words else None
    if name not in SUBCOMMANDS:
        _answer_without_subcommand(words)
    module = importlib.import_module(f"mbsv.cli.{name}")
    parser = _Parser(prog=f"mbsv {name}", description=f"{SUBCOMMANDS[name]}.", allow_abbrev=False)
    module.add_arguments(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="Print only warnings and errors")
    parser.set_defaults(run=module.run, command=shlex.join(["mbsv", *words]))
    return parser.parse_intermixed_args(words[1:])


def _answer_without_subcommand(words: Sequence[str]) -> NoReturn:
    parser = _Parser(
        prog="mbsv",
        description="Find structural variants by a posterior over every plausible alignment.",
        epilog="`mbsv COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"mbsv {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in SUBCOMMANDS.items():
        commands.add_parser(name, help=summary)
    parser.parse_args(words)
    parser.print_help(sys.stderr)
    parser.exit(MISUSE)


def main(words: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    # The work is spread over processes, so a pool of BLAS threads in each only slows their start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with _logging_to_stderr():
        try:
            with _unwinding_on_signals():
                arguments = parse(sys.argv[1:] if words is None else words)
                logger.setLevel(logging.WARNING if arguments.quiet else logging.INFO)
                arguments.run(arguments)
            sys.stdout.flush()
        except (KeyboardInterrupt, CancelledError):
            logger.error("interrupted.")
            return _KILLED_BY + signal.SIGINT
        except BrokenPipeError:
            # Python flushes stdout again as it exits, and would complain then.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _KILLED_BY + signal.SIGPIPE
        except (InputError, OSError, MemoryError) as error:
            logger.error("%s", _explain(error))
            return FAILURE
    return 0


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer --threads, or one --region at a time."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return " ".join(str(error).splitlines())


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    handler, level = LogHandler(), logger.level
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Let a job scheduler's SIGTERM remove partial files, as Ctrl-C does.

    While a kernel compiles, either may arrive in a callback from C, where exceptions are dropped.
    It is then sent again, and whatever the broken callback causes is no further error.
    """
    received: list[int] = []

    def unwind(number: int, _: object) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(_KILLED_BY + number)

    def resend(dropped: "sys.UnraisableHookArgs") -> None:
        if not received:
            usual_hook(dropped)
        elif isinstance(dropped.exc_value, KeyboardInterrupt | SystemExit):
            again = threading.Timer(_RESEND_SECONDS, os.kill, (os.getpid(), received[0]))
            again.daemon = True
            again.start()

    # A shell's background job ignores Ctrl-C, and must go on doing so.
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, unwind) for number in numbers}
    usual_hook, sys.unraisablehook = sys.unraisablehook, resend
    try:
        yield
    except Exception:
        if received:
            unwind(received[0], None)
        raise
    finally:
        sys.unraisablehook = usual_hook
        for number, handler in previous.items():
            signal.signal(number, handler)
