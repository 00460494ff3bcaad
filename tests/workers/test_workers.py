"""Tasks on local cores, and the work folder that keeps their results."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import pytest
from support import tasks
from support.bams import read, write_bam

from mbsv import InputError
from mbsv.errors import CancelledError
from mbsv.io.alignments import Alignments
from mbsv.tables import Region
from mbsv.workers import Workers, local, processes

REGIONS = [Region(0, start, start + 100) for start in (0, 100, 200)]


def python(code, *arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(tasks.__file__).parents[1])}
    prelude = "import os, sys; from support import tasks; from mbsv.workers import Workers\n"
    command = [sys.executable, "-c", prelude + code, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, text=True, start_new_session=True, **pipes)


@pytest.fixture(params=["serial", "threads", "interpreters"])
def workers(request, monkeypatch):
    """Forks are tested in processes of their own, since this one may have threads."""
    runner = {"threads": local._in_threads, "interpreters": processes.in_interpreters}
    if request.param in runner:
        monkeypatch.setattr(local, "run", runner[request.param])
    return partial(Workers, 1 if request.param == "serial" else 2)


def test_results_come_in_order_with_progress(workers):
    seen = []
    results = workers(progress=lambda *step: seen.append(step)).map(
        tasks.square_and_pid, range(7), "x"
    )
    assert [square for square, _ in results] == [n**2 for n in range(7)]
    assert seen == [("x", done, 7) for done in range(8)]
    assert workers().map(abs, []) == []


def test_small_items_go_in_parts_and_come_back_as_one_list(workers):
    assert workers().map_in_parts(sorted, [5, 4, 3, 2, 1], 2) == [4, 5, 2, 3, 1]
    assert workers().map_in_parts(sorted, [], 2) == []


def test_an_error_reaches_the_caller(workers):
    with pytest.raises(InputError, match=r"^three is wrong"):
        workers().map(tasks.refuse_three, range(9))


def test_cancelling_stops_running_processes(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "run", processes.in_interpreters)
    cancel = threading.Event()
    monkeypatch.setattr(cancel, "is_set", lambda: len(list(tmp_path.iterdir())) == 2)
    with pytest.raises(CancelledError):
        Workers(2, cancel=cancel).map(partial(tasks.hang, tmp_path), range(9))
    assert_gone(tmp_path)


def assert_gone(folder):
    for file in folder.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(file.name), 0)


def test_long_work_beside_a_thread_moves_to_new_interpreters(monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: 2)
    for seconds, num_processes in [(1e9, 1), (0, 3)]:
        monkeypatch.setattr(local, "INTERPRETERS_PAY_AFTER_SECONDS", seconds)
        squares, pids = zip(*Workers(2).map(tasks.square_and_pid, range(6)), strict=True)
        assert squares == (0, 1, 4, 9, 16, 25)
        assert len(set(pids)) == num_processes


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks")
def test_forks_share_the_work_and_report_a_death():
    output, errors = python(
        "squares, pids = zip(*Workers(3).map(tasks.square_and_pid, range(6)))\n"
        "print(squares, len(set(pids) - {os.getpid()}), flush=True)\n"
        "Workers(2).map(tasks.die, range(4))"
    ).communicate(timeout=120)
    assert output == "(0, 1, 4, 9, 16, 25) 3\n"
    assert "InputError: A worker process was killed" in errors


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks")
def test_ctrl_c_ends_every_fork_quietly(tmp_path):
    process = python(
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try: Workers(2).map(lambda n: tasks.hang(sys.argv[1], n), range(9))\n"
        "except KeyboardInterrupt: print('stopped')",
        tmp_path,
    )
    while len(list(tmp_path.iterdir())) < 2 and process.poll() is None:
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=30) == ("stopped\n", "")
    assert_gone(tmp_path)


@pytest.fixture
def run(tmp_path):
    """Scans a BAM with a work folder, and gives the results and the regions that were read."""
    write_bam(tmp_path / "a.bam", [read(f"r{n}", 100 * n, "50M") for n in range(3)], {"chr1": 999})

    def run(regions=REGIONS):
        log = tmp_path / "log"
        log.write_text("")
        function = partial(tasks.logged_starts, log, Alignments.open(tmp_path / "a.bam"))
        results = Workers(workdir=tmp_path / "work").map(function, regions, "Scanning")
        assert [region for region, _ in results] == regions
        return [starts.tolist() for _, starts in results], log.read_text().split()

    return run


def test_only_unfinished_tasks_run_again(run):
    run(REGIONS[1:2])
    assert run() == ([[0], [100], [200]], ["0", "200"])
    assert run() == ([[0], [100], [200]], [])


def test_a_changed_input_is_noticed(run, tmp_path, caplog):
    caplog.set_level("INFO", "mbsv")
    run()
    write_bam(tmp_path / "a.bam", [read("r", 7, "50M")], {"chr1": 999})
    assert run() == ([[7], [], []], ["0", "100", "200"])
    assert "have changed" in caplog.text


def test_a_damaged_result_is_made_again(run, tmp_path):
    expected, _ = run()
    kept = next(tmp_path.glob("work/*/*/*"))
    kept.write_bytes(kept.read_bytes()[:-30])
    results, read_again = run()
    assert (results, len(read_again)) == (expected, 1)


def test_what_has_no_digest_is_never_taken_for_something_else(tmp_path):
    workers = Workers(workdir=tmp_path)
    assert [workers.map(lambda n, k=k: n + k, [1]) for k in (1, 2)] == [[2], [3]]


def test_a_work_folder_that_is_a_file(tmp_path):
    (tmp_path / "work").touch()
    with pytest.raises(InputError, match="cannot be a folder"):
        Workers(workdir=tmp_path / "work").map(abs, [1])


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks")
def test_scratch_space_of_forks_is_removed(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    output, _ = python(
        "from mbsv.io.files import scratch_path\nprint(*Workers(2).map(scratch_path, 'ab'))"
    ).communicate(timeout=120)
    assert output.count(str(tmp_path)) == 2
    assert not list(tmp_path.iterdir())
