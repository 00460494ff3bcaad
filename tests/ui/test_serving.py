import re
import shlex
import signal
import socket
import subprocess
import sys
import threading
import urllib.request
from pathlib import Path

import pytest
from driver import until

from mbsv import Analysis, InputError
from mbsv.cli.main import main, parse
from mbsv.cli.options import analysis_from
from mbsv.cli.serve import _origins, exposure
from mbsv.ui.files import DataRoot
from mbsv.ui.reproduce import command_line, python_code
from mbsv.ui.worker import Worker


def test_it_listens_on_loopback_until_it_is_interrupted(free_port):
    port = free_port()
    command = [sys.executable, "-m", "mbsv", "serve", "--port", str(port)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert f"http://127.0.0.1:{port}/" in server.stderr.readline()
            socket.create_connection(("127.0.0.1", port)).close()
        finally:
            server.send_signal(signal.SIGINT)
        assert "Traceback" not in server.stderr.read()


@pytest.mark.parametrize(
    ("address", "has_login", "warns"),
    [
        ("127.0.0.1", False, False),
        ("::1", False, False),
        ("localhost", False, False),
        ("0.0.0.0", False, True),
        ("", False, True),
        ("0.0.0.0", True, False),
    ],
)
def test_an_open_address_with_no_login_is_warned_of(address, has_login, warns):
    assert bool(exposure(address, Path("data"), has_login=has_login)) == warns


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.bam"], "absent.bam"),
        (["--root", "absent"], "absent is not a folder"),
        (["--basic-auth", "absent.json"], "absent.json does not exist"),
        (["--truth", "absent.vcf"], "absent.vcf does not exist"),
        (["-r", "ref.fa"], "none are given"),
        ([], "Give another --port"),
    ],
)
def test_a_server_that_cannot_start_says_why_in_one_line(words, message, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--port", str(taken.getsockname()[1]), *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("text", ["secret", '"secret"', "{}", '{"ana": ""}', '{"ana": 1234}'])
def test_a_file_of_no_passwords_is_refused(text, tmp_path, free_port, capsys):
    (path := tmp_path / "logins.json").write_text(text)
    assert main(["serve", "--port", str(free_port()), "--basic-auth", str(path)]) == 1
    message = capsys.readouterr().err
    assert re.search(r"logins\.json.*Write it as", message)
    assert "secret" not in message


def test_the_data_root_lets_nothing_out(data_root, tmp_path):
    root = DataRoot(data_root)
    assert root.file(" demo/../demo/long.bam") == root.file(str(data_root / "demo/long.bam"))
    outside = [
        "../private.bam",
        "link.bam",
        "up/private.bam",
        str(data_root.parent / "private.bam"),
    ]
    for typed in outside:
        with pytest.raises(InputError, match="outside the data folder"):
            root.file(typed)
    for typed in (f"file://{data_root}/demo/long.bam", "broken.bam##idx##../x.bai", "a\0b"):
        with pytest.raises(InputError, match="not a plain path"):
            root.file(typed)
    for typed in ("..", "up"):
        with pytest.raises(InputError, match="outside the data folder"):
            root.entries(typed)

    (tmp_path / "reads.bam").touch()
    (tmp_path / "reads.bai").symlink_to(data_root / "demo/long.bam.bai")
    with pytest.raises(InputError, match=r"reads\.bai, the index of reads\.bam, lies outside"):
        DataRoot(tmp_path).file("reads.bam")


def test_a_worker_delivers_only_its_latest_job():
    results, begun, release = [], [], threading.Event()
    worker = Worker(results.append, wake=lambda: None)
    for number in range(50):
        worker.start(lambda _, n=number: (begun.append(n), release.wait(), n)[-1], results.append)
    release.set()
    until(lambda: worker.poll() or results)
    assert results == [49]
    assert len(begun) <= 2


def test_code_reproduces_a_saved_analysis_whose_setting_was_reset(odd, tmp_path):
    odd.replace(k=9, p_err=0.3).save(path := tmp_path / "it's here.mbsv")
    opened = Analysis.load(path)
    shown = opened.replace(k=None)
    assert not shown.calls.equals(opened.calls)
    for line in command_line(shown).splitlines():
        assert analysis_from(parse(shlex.split(line)[1:])).calls.equals(shown.calls)
    exec(python_code(shown, None), scope := {})
    assert scope["calls"].equals(shown.calls)


def test_origins_are_taken_as_people_write_them():
    given = ["https://Lab.Example.org:8443/", "https://lab.example.org:443", "NODE7:80"]
    flags = [f"--allow-websocket-origin={each}" for each in given]
    *_, own, first, second, third = _origins(parse(["serve", "--address", "::1", *flags]), 7)
    assert (own, first, second, third) == (
        "[::1]:7",
        "lab.example.org:8443",
        "lab.example.org",
        "node7:80",
    )
    with pytest.raises(InputError, match="is no origin"):
        _origins(parse(["serve", "--allow-websocket-origin", "host:port"]), 7)


def test_any_free_port_serves_until_sigterm(tmp_path):
    command = [sys.executable, "-m", "mbsv", "serve", "--port", "0", "--root", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(
                r"http://\S+", next(line for line in server.stderr if "http://" in line)
            )[0]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
                assert b"mbsv" in page.read()
        finally:
            server.terminate()
        assert "Traceback" not in server.stderr.read()
    assert server.returncode == 143
