"""The demo gives the same records on any number of cores, on a cluster, and when resumed."""

import json
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client

from mbsv import Analysis, InputError
from mbsv.io import alignments
from mbsv.io.digests import digest
from mbsv.workers import Workers

DEMO = Path(__file__).parents[2] / "data" / "demo"
READS = [str(DEMO / "long.bam"), str(DEMO / "pairs.bam")]
REFERENCE = str(DEMO / "reference.fa")
REGION = "chr1:1-150,000"
TILE_LENGTH = 25_000
"""Short, so that the demo has work to share and to lose."""

CALL = f"""
import os, signal, sys
from mbsv.cli import main, options
from mbsv.io import alignments

def die_part_way(label, done, total):
    if label.startswith("Scanning pairs") and done == 3:
        os.kill(os.getpid(), signal.SIGKILL)

alignments.MAX_TILE_LENGTH = {TILE_LENGTH}
if sys.argv[1] == "die":
    options.show_progress = die_part_way
inputs = [*{READS!r}, "-r", {REFERENCE!r}, "--region", {REGION!r}]
sys.exit(main.main(["call", *inputs, *sys.argv[2:]]))
"""


def call(*flags, fate="live"):
    command = [sys.executable, "-c", CALL, fate, *map(str, flags)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert ended.returncode == {"live": 0, "die": -signal.SIGKILL}[fate], ended.stderr
    return ended


def records(path):
    return [line for line in Path(path).read_text().splitlines() if not line.startswith("#")]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("serial") / "calls.vcf"
    call("-o", path)
    assert len(records(path)) > 10
    return records(path)


def test_four_threads(expected, tmp_path):
    call("--threads", 4, "-o", tmp_path / "calls.vcf")
    assert records(tmp_path / "calls.vcf") == expected


def test_killed_and_resumed(expected, tmp_path):
    flags = ("--workdir", tmp_path / "work", "-o", tmp_path / "calls.vcf")
    # This returns only when the forks, which hold the pipes, have ended too.
    call("--threads", 2, *flags, fate="die")
    assert not (tmp_path / "calls.vcf").exists()
    resumed = call(*flags)
    assert re.search(r"Scanning pairs: 3 of \d+ were done", resumed.stderr)
    assert records(tmp_path / "calls.vcf") == expected

    # Everything that reads alignments is kept, and reads back as it was.
    whole = call(*flags)
    assert re.findall(r"(.+): 1 of 1 were done", whole.stderr) == [
        "The scan",
        "The scores",
        "The complex loci",
    ]
    assert records(tmp_path / "calls.vcf") == expected
    for label in ("The scan", "The scores", "The complex loci"):
        shutil.rmtree(tmp_path / "work" / f"step-{digest(label)}")
    again = call(*flags)
    counts = re.findall(r" (\d+) of (\d+) were done", again.stderr)
    assert len(counts) >= 4
    assert all(done == total for done, total in counts)
    assert records(tmp_path / "calls.vcf") == expected
    assert (
        "Scanning long: the inputs or settings" in call("--min-size", 80, *flags, fate="die").stderr
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client of a scheduler on loopback, and the processes of its two workers."""
    address_file = tmp_path_factory.mktemp("dask") / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *common]
            process = stack.enter_context(subprocess.Popen(command, cwd=address_file.parent))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", address_file.name)
        while not (address_file.exists() and address_file.stat().st_size):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(address_file.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


def test_a_cluster_that_loses_a_worker(expected, cluster, tmp_path, monkeypatch):
    client, workers = cluster
    monkeypatch.setattr(alignments, "MAX_TILE_LENGTH", TILE_LENGTH)

    def kill_one(label, done, total):
        if done == 2 and total > 4:
            workers[0].kill()

    analysis = Analysis(READS, reference=REFERENCE, region=REGION, client=client, progress=kill_one)
    analysis.write_vcf(tmp_path / "calls.vcf")
    assert workers[0].poll() == -signal.SIGKILL
    assert records(tmp_path / "calls.vcf") == expected


def test_a_file_that_workers_cannot_see(cluster):
    with pytest.raises(InputError, match=r"On a Dask worker: /absent\.bam does not exist"):
        Workers(client=cluster[0]).map(alignments.Alignments.open, ["/absent.bam"])
