import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from mbsv import Analysis, InputError
from mbsv.analysis import demo_folder
from mbsv.calls.forest.features import FEATURES
from mbsv.calls.forest.trees import Forest
from mbsv.cli.main import main

PAIRS, FASTA, TRUTH = (
    str(demo_folder() / name) for name in ("pairs.bam", "reference.fa", "truth.vcf")
)


@pytest.fixture(scope="module")
def ensemble(unavailable):
    try:
        from sklearn import ensemble
    except ImportError:
        unavailable("no scikit-learn")
    return ensemble


def by_type():
    """A stump that believes in deletions and doubts the rest."""
    return Forest(
        features=FEATURES,
        roots=np.array([0]),
        feature=np.array([FEATURES.index("type"), -1, -1]),
        threshold=np.array([0.5, 0, 0]),
        left=np.array([1, 0, 0]),
        right=np.array([2, 0, 0]),
        share_true=np.array([0.5, 0.8, 0.2]),
    )


def test_the_arrays_vote_as_scikit_learn_does(ensemble, tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(400, len(FEATURES)))
    labels = values[:, 0] * values[:, 3] + rng.normal(size=400) > 0
    classifier = ensemble.RandomForestClassifier(20, min_samples_leaf=3, random_state=0)
    classifier.fit(values[:300], labels[:300])
    Forest.from_sklearn(classifier, FEATURES).save(tmp_path / "model")
    loaded = Forest.load(tmp_path / "model", FEATURES)
    assert loaded.probability(values) == pytest.approx(classifier.predict_proba(values)[:, 1])


def test_the_posterior_becomes_the_forest_s_probability(tmp_path):
    by_type().save(tmp_path / "model")
    calls = Analysis(PAIRS, reference=FASTA, region="chr2", filter_model=tmp_path / "model").calls
    medians = calls.groupby(calls["type"] == "DEL")["probability"].median()
    assert medians.tolist() == pytest.approx([0.2, 0.8], abs=0.01)


def test_calling_with_a_model_needs_no_scikit_learn(tmp_path):
    by_type().save(tmp_path / "model")
    script = "import sys; sys.modules['sklearn'] = None; "
    script += "from mbsv.cli.main import main; sys.exit(main())"
    flags = ["--region", "chr2:1-50000", "--filter-model", tmp_path / "model", "-o", os.devnull]
    subprocess.run([sys.executable, "-c", script, "call", PAIRS, *flags], check=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"left": np.array([0, 0, 0])}, "not a whole filter model"),
        ({"right": np.array([3, 0, 0])}, "not a whole filter model"),
        ({"feature": np.array([99, -1, -1])}, "not a whole filter model"),
        ({"share_true": np.array([0.5, np.nan, 0.2])}, "not a whole filter model"),
        ({"threshold": np.array([0.5])}, "not a whole filter model"),
        ({"roots": np.array([0], object)}, "not a whole filter model"),
        ({"features": FEATURES[1:]}, "another version"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, changes, message):
    replace(by_type(), **changes).save(tmp_path / "model")
    with pytest.raises(InputError, match=message):
        Forest.load(tmp_path / "model", FEATURES)


def test_another_kind_of_file_is_refused():
    with pytest.raises(InputError, match=r"truth\.vcf is not a whole filter model"):
        Forest.load(TRUTH, FEATURES)


def truth_without(tmp_path, word):
    lines = (demo_folder() / "truth.vcf").read_text().splitlines(keepends=True)
    (path := tmp_path / "truth.vcf").write_text("".join(n for n in lines if word not in n))
    return str(path)


@pytest.mark.usefixtures("ensemble")
def test_training_learns_what_the_truth_leaves_out(tmp_path, capfd):
    example = ["--example", PAIRS, truth_without(tmp_path, "SVTYPE=DEL")]
    assert (
        main(["train", *example, *example, FASTA, "-r", FASTA, "-o", str(tmp_path / "model")]) == 0
    )
    header, *rows = (line.split("\t") for line in capfd.readouterr().out.splitlines())
    assert len(rows) == 2
    row = dict(zip(header[1:], map(int, rows[0][1:]), strict=True))
    assert row["false_filtered"] < row["false"] / 4
    assert row["true_filtered"] >= row["true"] - 2
    assert len(Forest.load(tmp_path / "model", FEATURES).roots) > 1


@pytest.mark.usefixtures("ensemble")
@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([PAIRS], "needs a truth VCF"),
        ([str(demo_folder() / "long.bam"), TRUTH], "no short reads"),
        ([PAIRS, "empty"], "needs both true and false"),
    ],
)
def test_training_refuses_what_it_cannot_learn_from(tmp_path, capfd, files, message):
    files = [truth_without(tmp_path, "SVTYPE=") if name == "empty" else name for name in files]
    assert main(["train", "--example", *files, "-r", FASTA, "-o", str(tmp_path / "model")]) != 0
    assert message in capfd.readouterr().err
    assert not (tmp_path / "model").exists()
