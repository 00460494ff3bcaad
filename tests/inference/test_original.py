"""The original program's files: `mbsv sample`, `mbsv prepare` and `Analysis.from_original`."""

from pathlib import Path

import numpy as np
import pytest

from mbsv import Analysis
from mbsv.cli.main import main
from mbsv.clustering.diagram import cluster
from mbsv.inference.paper.model import discordant_reads
from mbsv.io.multibreak import read_matches, read_original

FILES = {
    "clusterfile": (
        "c1\t3\t-1\tD\tr_a.0, r_b.0, r_c.0\t1\t1\t100, 901\n"
        "c1.0\t2\t7.1\tD\tr_a.0, r_b.0\t1\t1\t100, 901, 110, 901, 100, 891\n"
        "c1.1\t2\t7.1\tD\tr_b.0, r_c.0\t1\t1\t130, 901, 140, 901, 130, 891\n"
        "c2\t1\t7.1\tI-\tr_a.1\t2\t2\t501, 801, 491, 801, 501, 791\n"
        "c3\t1\t7.1\tV\tr_d.0\t2\t2\t1001, 2000, 991, 2000, 1001, 2010\n"
    ),
    "assignmentfile": (
        "FragmentID\tDiscordantPairs\tNumErrors\tBasesInAlignment\tExperimentLabel\n"
        "a\tr_a.0\t15\t100\tlong\n"
        "b\tr_b.0\t14\t100\tlong\n"
        "a\tr_a.0,r_a.1\t30\t200\tlong\n"
        "c\tr_c.0\t1\t70\tshort\n"
        "d\tr_d.0\t16\t100\tlong\n"
        "elsewhere\tr_e.0\t16\t100\tlong\n"
    ),
    "experimentfile": "ExperimentLabel\tPseq\tLambdaD\nlong\t0.15\t3\nshort\t0.01\t1\n",
}
ASSIGNMENTS, BREAKPOINTS = "out.finalassignment.longburnin", "out.finalbreakpoints.longburnin"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def sample(*flags, paths=tuple(FILES), perr="0.01"):
    inputs = [f"--{flag}={path}" for flag, path in zip(FILES, paths, strict=True)]
    return main(["sample", *inputs, "--perr", perr, *flags])


def with_columns_reversed(text):
    return "".join("\t".join(line.split("\t")[::-1]) + "\n" for line in text.splitlines())


def rows(path):
    return [line.split("\t") for line in Path(path).read_text().splitlines()[1:]]


def probabilities():
    return {(row[0], row[3]): float(row[2]) for row in rows(ASSIGNMENTS)}


@pytest.mark.parametrize(
    ("flags", "tolerance"),
    [(["--enumerate"], 1e-6), (["--numiterations=2000000", "--savespace"], 0.02)],
)
def test_the_original_example(test_data, flags, tolerance):
    folder = test_data / "multibreak-example"
    paths = [folder / name for name in ("gasv.clusters", "assignments.txt", "experiments.txt")]
    start = f"--matchfile={folder / 'initialset.txt'}"
    assert sample(*flags, start, "--readclustersfirst", paths=paths, perr="0.001") == 0
    exact = {(row[0], row[1]): float(row[2]) for row in rows(folder / "exact.tsv")}
    assert probabilities() == pytest.approx(exact, abs=tolerance)
    for ours, name in ((ASSIGNMENTS, "finalassignment"), (BREAKPOINTS, "finalbreakpoints")):
        theirs = folder / f"original.{name}.longburnin"
        assert Path(ours).read_text().split("\n")[0] == theirs.read_text().split("\n")[0]
        assert sorted((r[0], len(r)) for r in rows(ours)) == sorted(
            (r[0], len(r)) for r in rows(theirs)
        )
    assert read_matches(folder / "initialset.txt", read_original(*paths)[0]).sum() == 4


def test_the_four_outputs_agree_with_each_other_and_with_enumeration():
    assert sample("--enumerate") == 0
    exact, exact_supports = (
        probabilities(),
        {r[0]: np.array(r[2:], float) for r in rows(BREAKPOINTS)},
    )
    assert list(exact_supports) == ["c1", "c1.0", "c1.1", "c2", "c3"]
    chosen = [
        exact["a", "r_a.0"] + exact["a", "r_a.0,r_a.1"],
        exact["b", "r_b.0"],
        exact["c", "r_c.0"],
    ]
    assert exact_supports["c1"] @ np.arange(4) == pytest.approx(sum(chosen))

    assert sample("--numiterations=200000", "--savespace") == 0
    assert not Path("out.mcmc.txt").exists()
    lean = probabilities()
    assert sample("--numiterations=200000") == 0
    assert probabilities() == lean == pytest.approx(exact, abs=0.04)
    for name, recorded, *counts in rows(BREAKPOINTS):
        assert sum(map(float, counts)) == int(recorded) == 20000
        np.testing.assert_allclose(np.array(counts, float) / 20000, exact_supports[name], atol=0.04)

    trace, visits = (
        np.loadtxt("out.mcmc.txt", skiprows=1),
        np.loadtxt("out.samplingprobs", skiprows=1),
    )
    assert np.array_equal(trace[:, 0], np.arange(200000))
    assert not np.diff(trace[:, 1])[trace[1:, 3] == 0].any()
    assert Path("out.samplingprobs").read_text().startswith("SampledProb\tLogProb\ta\tb\tc\td\n")
    assert visits[:, 0] @ visits[:, 1] == pytest.approx(trace[:, 1].mean())
    weights = np.exp(visits[:, 1])
    np.testing.assert_allclose(visits[:, 0], weights / weights.sum(), atol=0.02)


def test_regions_are_zero_based_and_canonical():
    evidence, diagram = read_original(*FILES)
    assert evidence.multi_reads.name.tolist() == ["a", "b", "c", "d"]
    region = diagram.nodes.region
    assert np.c_[
        region.orientation, region.x_min, region.x_max, region.y_min, region.y_max
    ].tolist() == [
        [0, 100, 110, 890, 900],
        [0, 130, 140, 890, 900],
        [3, 490, 500, 790, 800],
        [0, 2000, 2010, 990, 1000],
    ]
    assert len(Analysis.from_original(*FILES, k=1).calls) >= 2


def test_a_match_file_marks_the_mapping_that_fits_it_best():
    evidence, _ = read_original(*FILES)
    for text, expected in (("a.0\nr_c.0\nz.9\n", [0, 3]), ("r_a.1\nr_a.0\n", [1])):
        Path("matches").write_text(text)
        assert np.flatnonzero(read_matches("matches", evidence)).tolist() == expected


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: text.replace("\t", "  "),
        lambda text: "The pilot study of 2024\n\nDraft\t\t\n" + text,
        lambda text: text.replace("\tshort", "\tShort"),
        lambda text: text.replace("\n", "\tnote\n"),
        lambda text: "# a note\n\n" + text.replace("\n", "\t\n"),
        lambda text: text if text.startswith("c1") else text.partition("\n")[2],
        lambda text: text.replace("\t", ";"),
        lambda text: '"' + text.replace("\t", '","').replace("\n", '"\n"')[:-1],
        lambda text: text if text.startswith("c1") else with_columns_reversed(text),
    ],
)
def test_files_saved_otherwise_give_the_same_answer(resave):
    assert sample("--enumerate") == 0
    expected = probabilities()
    for name, text in FILES.items():
        Path(name).write_bytes(resave(text).encode())
    assert sample("--enumerate") == 0
    assert probabilities() == expected


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("experimentfile", "0.15", "15", "line 2: Pseq is '15'"),
        ("experimentfile", "0.15", "nan", "line 2: Pseq is 'nan'"),
        ("experimentfile", "short", "long", "line 3: experiment 'long' is listed twice"),
        ("experimentfile", "Pseq\tLambdaD", "LambdaD\tErrors", "out of order"),
        ("assignmentfile", "\tshort", "\tshrot", "Did you mean 'short'?"),
        ("assignmentfile", "\t14\t", "\t-1\t", "line 3: NumErrors is '-1'"),
        ("assignmentfile", "\t14\t", "\t", "line 3: 5 columns are needed, not 4"),
        ("assignmentfile", "b\tr_b.0", "b\tr_a.0", "r_a.0 is a pair of a too"),
        ("assignmentfile", "200\tlong", "200\tshort", "a is in two experiments"),
        ("assignmentfile", "r_a.1", "r_a.1,r_a.2", "r_a.2 is not in clusterfile"),
        ("clusterfile", "r_d.0", "r_z.0", "r_z.0 is not in assignmentfile"),
        ("clusterfile", "c2\t1", "c2\t2", "c2 lists 1 pairs, but says '2'"),
        ("clusterfile", "\t-1\t", "\t(1)\t", "line 1: the localization is '(1)'"),
        ("clusterfile", "c3", "c2", "c2 is listed twice"),
        ("clusterfile", "\tV\t", "\tQ\t", "'Q' is not a type"),
        ("clusterfile", ", 2010", "", "the corners of c3"),
        ("clusterfile", "r_b.0, r_c.0\t1\t1\t130", "r_b.0, r_a.0\t1\t1\t130", "--maximal"),
        ("clusterfile", FILES["clusterfile"], "", "holds no cluster"),
    ],
)
def test_a_wrong_file_gets_one_line_and_no_output(capsys, name, old, new, message):
    Path(name).write_text(FILES[name].replace(old, new))
    Path(ASSIGNMENTS).write_text("older")
    assert sample("--numiterations=10") != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert name in line
    assert message in line
    assert {path.name for path in Path().iterdir()} == {*FILES, ASSIGNMENTS}
    assert Path(ASSIGNMENTS).read_text() == "older"


def test_wrong_flags_are_named(capsys, monkeypatch):
    monkeypatch.setattr("mbsv.inference.paper.original.MAX_ENUMERATION", 5)
    monkeypatch.setattr("mbsv.inference.paper.original.MAX_VISITED_BYTES", 5)
    for flags, perr, fix in (
        ([], "0.1", "--numiterations or --enumerate"),
        (["--enumerate"], "2", "Give a number"),
        (["--enumerate"], "0.1", "too many to list"),
        (["--numiterations=100"], "0.1", "--savespace"),
    ):
        assert sample(*flags, perr=perr) != 0
        assert fix in capsys.readouterr().err
    assert {path.name for path in Path().iterdir()} == set(FILES)


def test_prepared_files_hold_the_evidence(demo):
    stages = demo.replace(model="paper").stages
    assert main(["prepare", *stages.inputs.alignments, "-r", stages.inputs.reference]) == 0
    read, diagram = read_original("out.clusters", "out.assignments.txt", "out.experiments.txt")
    kept = stages.evidence.keep_mappings(
        discordant_reads(stages.evidence)[stages.evidence.mappings.multi_read]
    )
    expected = cluster(kept).nodes
    assert len(set(expected.region.orientation)) > 2
    for name, values in expected.region.columns.items():
        assert np.array_equal(diagram.nodes.region.columns[name], values), name
    assert np.array_equal(diagram.nodes.signatures.lengths, expected.signatures.lengths)
    assert np.array_equal(read.mappings.num_errors, kept.mappings.num_errors)
    assert [each.expected_support for each in read.experiments] == list(
        stages.hyperparameters.lambda_d
    )
