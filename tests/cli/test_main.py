import errno
import io
import logging
import subprocess
import sys

import pytest

from mbsv import InputError, __version__
from mbsv.cli import call, options
from mbsv.cli.compile import _COMMANDS
from mbsv.cli.main import SUBCOMMANDS, main, parse
from mbsv.cli.progress import show_progress

CALL = ["call", "a.bam", "-o", "calls.vcf"]


def test_help_and_version_import_no_library():
    words = [sys.executable, "-X", "importtime", "-m", "mbsv"]
    for flag, expected in (("--help", "Call structural"), ("--version", f"mbsv {__version__}")):
        result = subprocess.run([*words, flag], capture_output=True, text=True, check=True)
        assert expected in result.stdout
        assert "numpy" not in result.stderr


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_every_subcommand_has_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: mbsv {name}")


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("", {}),
        (
            "--p-seq 0.1 -k 3 --model PAPER --seed 0",
            {"p_seq": 0.1, "k": 3, "model": "paper", "seed": 0},
        ),
        ("--p-err a=1e-3 --p-err b=c=0.5", {"p_err": {"a": 0.001, "b=c": 0.5}}),
    ],
)
def test_flags_become_settings(flags, settings):
    assert options.settings_from(parse([*CALL, *flags.split()])) == settings


def test_files_and_flags_come_in_any_order():
    assert parse([*CALL, "b.bam"]).files == ["a.bam", "b.bam"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["cal"], "invalid choice"),
        (CALL[:2], "required: -o"),
        ([*CALL, "-k", "2.5"], "'2.5' is not a whole number"),
        ([*CALL, "--p-seq", "0,1"], "'0,1' is not a number"),
        ([*CALL, "--p-seq", "0.1", "--p-seq", "a=0.2"], "one NUMBER for all"),
        ([*CALL, "--threads", "0"], "above 0"),
    ],
)
def test_misuse_gets_one_line(words, cause, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert cause in line


@pytest.mark.parametrize(
    ("fault", "status", "line"),
    [
        (InputError("a.bam is\nempty \x1b[2J."), 1, r"error: a.bam is empty \x1b[2J."),
        (OSError(errno.EIO, "Input/output error", "a.bam"), 1, "error: a.bam: Input/output error."),
        (MemoryError(), 1, "error: out of memory."),
        (KeyboardInterrupt(), 130, "error: interrupted."),
    ],
)
def test_a_failure_gets_one_line(monkeypatch, capsys, fault, status, line):
    def fail(_):
        raise fault

    monkeypatch.setattr(call, "run", fail)
    assert main(CALL) == status
    [said] = capsys.readouterr().err.splitlines()
    assert said.startswith(line)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, caplog, is_terminal):
    stderr = io.StringIO()
    stderr.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stderr)
    with caplog.at_level(logging.INFO, "mbsv"):
        show_progress("Scanning", 1, 4)
    assert ("1/4 Scanning" in stderr.getvalue()) == is_terminal


@pytest.mark.parametrize("then", ["time.sleep(60)", "raise RuntimeError('no compiled object')"])
def test_sigterm_in_a_callback_from_c_ends_the_run_quietly(then):
    script = f"""
import ctypes, signal, sys, time
import mbsv.cli.compile, mbsv.cli.main
def run(arguments):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
    {then}
mbsv.cli.compile.run = run
sys.exit(mbsv.cli.main.main(["compile"]))
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert (ended.returncode, ended.stderr) == (143, b"")


def test_compiling_ahead_runs_only_commands_that_exist():
    for command in _COMMANDS:
        assert parse(" ".join(command).split()).run.__module__ == f"mbsv.cli.{command[0]}"
