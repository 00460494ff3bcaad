import json
import zipfile
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

from mbsv import InputError
from mbsv.io import saved
from mbsv.tables import Contigs, Evidence, Experiment, Mappings, MultiReads, Platform, Region, Texts

EXPERIMENT = Experiment(label="é", platform=Platform.ONT, error_rate=0.1, expected_support=3.0)
EVIDENCE = Evidence(
    contigs=Contigs(("chr1",), (1000,)),
    experiments=(EXPERIMENT,),
    multi_reads=MultiReads(name=["a", "bc"], read_id=[1, 2**64 - 1], experiment=[0, 0]),
    mappings=Mappings(
        multi_read=[0, 1], num_errors=[1, 2], num_aligned=[8, 9], signatures=[[], [0, 1]]
    ),
    tallies={"duplicates": 3},
)


@dataclass(frozen=True)
class Verdict:
    comment: str


@pytest.fixture
def path(tmp_path):
    saved.save(tmp_path / "run.mbsv", {"evidence": EVIDENCE})
    return tmp_path / "run.mbsv"


def edit_manifest(path, edit):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    edit(manifest)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, data)


def columns_of(manifest, table):
    return manifest["parts"]["evidence"]["fields"][table]["fields"]


def test_tables_come_back_as_they_were(path):
    evidence = saved.load(path)["evidence"]
    assert (evidence.contigs, evidence.experiments) == (EVIDENCE.contigs, EVIDENCE.experiments)
    assert evidence.experiments[0].platform is Platform.ONT
    assert isinstance(evidence.multi_reads.name, Texts)
    assert evidence.multi_reads.name.tolist() == ["a", "bc"]
    assert evidence.multi_reads.read_id.tolist() == [1, 2**64 - 1]
    assert evidence.mappings.signatures[1].tolist() == [0, 1]
    assert evidence.mappings.num_errors.flags.writeable
    assert (len(evidence.signatures), evidence.tallies) == (0, {"duplicates": 3})


def test_plain_values_and_listed_classes_come_back(tmp_path):
    parts = {
        "settings": {"type": "array", "p_seq": {"a": 0.1}, "k": None, 3: (1, [2.5, np.inf])},
        "region": Region(0, 1, 2),
        "verdicts": [Verdict("=1+1")],
    }
    saved.save(tmp_path / "run.mbsv", parts)
    assert saved.load(tmp_path / "run.mbsv", [Verdict]) == parts
    with pytest.raises(InputError, match="not a saved analysis"):
        saved.load(tmp_path / "run.mbsv")


@pytest.mark.parametrize("value", [b"AC\xff", Counter(a=2), {1, 2}, frozenset("ab"), ((), "a")])
def test_containers_keep_their_type(tmp_path, value):
    saved.save(tmp_path / "run.mbsv", {"value": value})
    again = saved.load(tmp_path / "run.mbsv")["value"]
    assert (again, type(again)) == (value, type(value))


def test_equal_parts_give_equal_bytes(path, tmp_path):
    saved.save(tmp_path / "again.mbsv", saved.load(path))
    assert (tmp_path / "again.mbsv").read_bytes() == path.read_bytes()


def test_a_missing_column_takes_its_default_and_an_unknown_one_is_ignored(path):
    def edit(manifest):
        columns = columns_of(manifest, "multi_reads")
        columns["from_the_future"] = columns.pop("read_id")

    edit_manifest(path, edit)
    assert saved.load(path)["evidence"].multi_reads.read_id.tolist() == [0, 0]


def test_a_newer_format_asks_for_an_upgrade(path):
    edit_manifest(path, lambda manifest: manifest.update(version=saved.VERSION + 1))
    with pytest.raises(InputError, match="Upgrade mbsv"):
        saved.load(path)


def test_arrays_hold_only_numbers(path):
    edit_manifest(path, lambda m: columns_of(m, "multi_reads")["read_id"].update(dtype="O"))
    with pytest.raises(InputError, match="damaged"):
        saved.load(path)
    with pytest.raises(TypeError):
        saved.save(path, {"objects": np.array([object()])})


@pytest.mark.parametrize("kept", [0, 10, -30])
def test_a_truncated_file_is_refused(path, kept):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"run\.mbsv is damaged"):
        saved.load(path)


def test_the_size_limit_holds_both_ways(tmp_path, monkeypatch):
    path, parts = tmp_path / "run.mbsv", {"zeros": np.zeros(2**22, np.uint8)}
    saved.save(path, parts)
    monkeypatch.setattr(saved, "MAX_UNPACKED_BYTES", 2**21)
    with pytest.raises(InputError, match="4 MiB, over the limit of 2 MiB"):
        saved.load(path)
    with pytest.raises(InputError, match="over the limit"):
        saved.save(path, parts)
