"""The benchmarks still run, on a genome too small to measure anything."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from mbsv.study import simulate
from mbsv.study.simulation.genome import Genome, fasta_lines

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.mark.parametrize(
    ("command", "row"),
    [
        ("accuracy.py --sets hifi:5", "| mbsv |"),
        ("claims.py --seeds 1", "| diploid |"),
        ("cohort.py --samples 2 4 --reads hifi:3 --repeats 1", "| 4 + 1 |"),
        ("sensitivity.py --reads hifi:2", "| hifi:2 | 1000 bp INS |"),
        ("speed.py --sets hifi:5 --repeats 1", "| hifi:5 | mbsv |"),
        ("sweep_cost.py --sets hifi:5 --repeats 1", "| hifi:5 | sweep |"),
        ("tumour.py --sets hifi:8 --genome-size 200000", "| hifi:8 |"),
    ],
)
def test_a_benchmark_prints_its_table(command, row):
    script, *flags = command.split()
    assert row in printed(script, "--genome-size", "100000", *flags)


def printed(script, *flags):
    words = [sys.executable, BENCHMARKS / script, *flags]
    # With nothing on PATH, no peer runs.
    done = subprocess.run(
        words, env=os.environ | {"PATH": ""}, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def f1_in(table):
    return float(table.strip().splitlines()[-1].split("|")[-2])


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    return simulate(folder, "hifi:8", genome_size=150_000, variants=8, seed=2)


def test_reads_undo_the_edits_of_their_reference(made, tmp_path):
    genome, reads = Genome.read(made.reference), tmp_path / "reads.fa"
    pieces = {
        f"{name}.{at}": bases[at : at + 12_000]
        for name, bases in genome.contigs.items()
        for at in range(0, len(bases), 1000)
    }
    reads.write_bytes(b"".join(fasta_lines(pieces)))
    flags = "-r", made.reference, "--preset", "hifi", "--depths", "9"
    assert f1_in(printed("edited_reference.py", reads, *flags)) > 0.85


def test_two_assemblies_give_the_variants_of_their_reads(made, tmp_path):
    contigs, paths = Genome.read(made.assembly).contigs, []
    for name in ("hap1", "hap2"):
        own = Genome({key: bases for key, bases in contigs.items() if key.startswith(name)})
        paths.append(own.write(tmp_path / f"{name}.fa"))
    assert f1_in(printed("haplotypes.py", *paths, "-r", made.reference, "--reads", "hifi:15")) > 0.7
