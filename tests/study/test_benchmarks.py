"""The benchmarks still run, on a genome too small to measure anything."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.mark.parametrize(
    ("command", "row"),
    [
        ("accuracy.py --sets hifi:5", "| hifi:5 | mbsv |"),
        ("claims.py --seeds 1", "| diploid |"),
        ("cohort.py --samples 2 4 --reads hifi:3 --repeats 1", "| 4 + 1 |"),
        ("speed.py --sets hifi:5 --repeats 1", "| hifi:5 | mbsv |"),
        ("sweep_cost.py --sets hifi:5 --repeats 1", "| hifi:5 | sweep |"),
        ("tumour.py --sets hifi:8 --genome-size 200000", "| hifi:8 |"),
    ],
)
def test_a_benchmark_prints_its_table(command, row):
    script, *flags = command.split()
    words = [sys.executable, BENCHMARKS / script, "--genome-size", "100000", *flags]
    # With nothing on PATH, no peer runs.
    done = subprocess.run(
        words, env=os.environ | {"PATH": ""}, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert row in done.stdout, done.stderr
