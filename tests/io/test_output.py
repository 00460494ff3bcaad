import errno
import os
import threading

import pytest

from mbsv import InputError
from mbsv.io.output import atomic_output, check_outputs, text_output


@pytest.fixture
def older(tmp_path):
    path = tmp_path / "calls é.vcf"
    path.write_text("older")
    return path


def test_a_file_replaces_the_older_one_only_when_whole(older):
    older.chmod(0o640)
    with text_output(older) as file:
        file.write("newer")
        file.flush()
        assert older.read_text() == "older"
    assert (older.read_text(), older.stat().st_mode & 0o777) == ("newer", 0o640)
    assert list(older.parent.iterdir()) == [older]


@pytest.mark.parametrize(
    ("fault", "seen", "message"),
    [
        (KeyboardInterrupt("stop"), KeyboardInterrupt, "stop"),
        (OSError(errno.ENOSPC, "No space"), InputError, "calls é.vcf does not fit on the disk"),
    ],
)
def test_a_failure_leaves_the_older_file_and_nothing_else(older, fault, seen, message):
    with pytest.raises(seen, match=message), atomic_output(older) as staged, text_output(staged):
        raise fault
    assert older.read_text() == "older"
    assert list(older.parent.iterdir()) == [older]


def test_a_link_is_written_through(older, tmp_path):
    link = tmp_path / "link.vcf"
    link.symlink_to(older)
    with text_output(link) as file:
        file.write("newer")
    assert link.is_symlink()
    assert older.read_text() == "newer"


def test_a_dash_is_stdout(capfd):
    with text_output("-") as file:
        file.write("calls")
    assert capfd.readouterr().out == "calls"


def test_a_named_pipe_is_fed_and_not_replaced(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    with text_output(pipe) as file:
        file.write("calls")
    reader.join(30)
    assert received == ["calls"]
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (["./reads.bam"], "also an input"),
        (["link.bam"], "also an input"),
        (["reads.bam.bai"], "also an input"),
        (["a.vcf", "./a.vcf"], "two outputs"),
        (["-", "-"], "two outputs"),
        (["."], "is a folder"),
        ([""], "empty name"),
        (["absent/a.vcf"], "folder that does not exist"),
        (["reads.bam/a.vcf"], "folder that does not exist"),
    ],
)
def test_a_bad_output_is_refused_before_the_work(tmp_path, monkeypatch, outputs, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "reads.bam").touch()
    (tmp_path / "link.bam").hardlink_to(tmp_path / "reads.bam")
    check_outputs(["a.vcf", None, "-"], ["reads.bam", None])
    with pytest.raises(InputError, match=message):
        check_outputs(outputs, ["reads.bam"])
    assert len(list(tmp_path.iterdir())) == 2


def test_an_unwritable_folder_is_refused(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "mkdir", refuse)  # Permission bits would not stop root.
    with pytest.raises(InputError, match="cannot be written: Permission denied"):
        check_outputs([tmp_path / "a.vcf"], [])
