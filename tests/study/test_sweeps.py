import numpy as np
import pandas as pd
import pytest

from mbsv import Analysis, InputError, pipeline
from mbsv.analysis import demo_folder
from mbsv.cli.main import main
from mbsv.study import sweep
from mbsv.study.grid import checked_grid, default_grid, read_grid, settings_at
from mbsv.study.sweeps import Cell, cells, stability
from mbsv.study.tsv import write_table

READS = demo_folder() / "long.bam"
REFERENCE = demo_folder() / "reference.fa"
REGION = "chr1:1-100,000"
GRID = {"p_err": [0.005, 0.3], "k": [1, 4]}


def fresh(**settings):
    return Analysis(READS, reference=REFERENCE, region=REGION, **settings)


@pytest.fixture(scope="module")
def analysis():
    return fresh()


@pytest.fixture
def posteriors(monkeypatch):
    """The models that have been solved since the test began."""
    solved, infer = [], pipeline.infer
    monkeypatch.setattr(pipeline, "infer", lambda m, **kw: solved.append(m) or infer(m, **kw))
    return solved


@pytest.mark.parametrize("model", ["diploid", "paper"])
def test_each_cell_equals_a_separate_run(analysis, model):
    table = sweep(analysis.replace(model=model), GRID | {"lambda_d": [4], "p_seq": [0.14]})
    for (p_err, k), cell in table.groupby(["p_err", "k"]):
        alone = fresh(model=model, p_err=p_err, k=int(k), lambda_d=4, p_seq=0.14).calls
        cell = cell.set_index("id")
        assert cell.loc[alone["id"], "probability"].tolist() == alone["probability"].tolist()
        assert set(cell.index[cell["passes"]]) == set(alone.query("filter == 'PASS'")["id"])
        assert not cell.drop(alone["id"])["probability"].any()
    assert table["stable"].any()
    assert not table["stable"].all()


def test_the_reads_are_scanned_once_and_k_needs_no_new_posterior(analysis, monkeypatch, posteriors):
    analysis.stages.calls  # noqa: B018
    posteriors.clear()
    monkeypatch.delattr(pipeline.scanning, "scan")
    monkeypatch.delattr(pipeline, "score")
    sweep(analysis, {"k": [1, 2, 3], "p_err": [0.02, 0.2]})
    assert len(posteriors) == 2


def test_threads_change_nothing(analysis):
    pd.testing.assert_frame_equal(sweep(analysis, GRID, threads=2), sweep(analysis, GRID))


def test_an_interrupted_sweep_resumes(analysis, tmp_path, posteriors):
    def interrupt(label, done, total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(analysis, GRID, workdir=tmp_path, progress=interrupt)
    again = fresh()
    again.stages.calls  # noqa: B018
    posteriors.clear()
    resumed = sweep(again, GRID, workdir=tmp_path)
    assert len(posteriors) == 1
    pd.testing.assert_frame_equal(resumed, sweep(analysis, GRID))


def test_damaged_cells_and_those_of_other_settings_are_not_reused(analysis, tmp_path):
    expected = sweep(analysis, GRID, workdir=tmp_path)
    other = analysis.replace(lambda_d=30)
    pd.testing.assert_frame_equal(sweep(other, GRID, workdir=tmp_path), sweep(other, GRID))
    for cell in tmp_path.iterdir():
        cell.write_bytes(cell.read_bytes()[:100])
    pd.testing.assert_frame_equal(sweep(analysis, GRID, workdir=tmp_path), expected)


def test_stability_by_hand():
    def cell(names, probabilities):
        calls = pd.DataFrame({"probability": probabilities}, names)
        return Cell({}, calls.assign(passes=calls["probability"] >= 0.5))

    table = stability([cell(["a", "b", "c"], [0.9, 0.8, 0.1]), cell(["a"], [0.6])])
    assert table.to_numpy().tolist() == [
        [0.6, 0.9, 1, True],
        [0, 0.8, 0.5, False],
        [0, 0.1, 0, True],
    ]


def test_multiples_and_labels_follow_each_experiment(demo):
    long, pairs = demo.libraries["lambda_d"]
    assert settings_at(demo, {"lambda_d": "2x"}) == {
        "lambda_d": {"long": 2 * long, "pairs": 2 * pairs}
    }
    point = {"lambda_d.long": 3.0, "lambda_d": "2x"}
    assert settings_at(demo, point) == {"lambda_d": {"long": 3.0, "pairs": 2 * pairs}}
    with pytest.raises(InputError, match="Did you mean 'long'"):
        sweep(demo, {"k.lon": [1]})


def test_the_default_grid_holds_the_current_settings(demo):
    grid = default_grid(demo, "lambda_d", "k")
    assert [len(values) for values in grid.values()] == [4, 4]
    assert "1x" in grid["lambda_d"]
    assert 1 in grid["k"]
    (current,) = cells(demo, {"lambda_d": ["1x"], "k": [1]})
    assert current.calls["probability"].tolist() == demo.calls["probability"].tolist()


def test_a_grid_file(tmp_path):
    text = '# robustness\r\np_err = [1e-2, 0.01, 0.1]\r\nk = 2\r\nlambda_d.long = ["0.5X", 4]\r\n'
    (path := tmp_path / "grid.toml").write_text(text, "utf-8-sig", newline="")
    assert read_grid(path) == {"p_err": [0.01, 0.1], "k": [2], "lambda_d.long": ["0.5x", 4]}
    path.write_text("\nSweep of 3 May\nP_ERR = [0.1]\nK.Long = [2]\n")
    assert read_grid(path) == {"p_err": [0.1], "k.Long": [2]}
    path.write_text("lambda_d.run.2 = [5, 10]\n")
    assert read_grid(path) == {"lambda_d.run.2": [5, 10]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lamda_d = [5, 10]", "Did you mean 'lambda_d'"),
        ("p-err = [0.1]", "Did you mean 'p_err'"),
        ("p_err = [0.1, 2]", "from 1e-09 to 0.99"),
        ("k = [1.5]", "whole number"),
        ("k = [true]", "Give a number"),
        ("k = []", "no values"),
        ("", "nothing to sweep"),
        ("k: 1, 2\np_err = [0.1]", "not TOML"),
        ("lamda_d: 5, 10\np_err = [0.1]", "not TOML"),
        ("k = [1]\nK = [2]", "k is given twice"),
    ],
)
def test_a_wrong_grid_file_is_named_with_the_fix(tmp_path, text, message):
    (path := tmp_path / "grid.toml").write_text(text)
    with pytest.raises(InputError, match=rf"grid\.toml.*{message}"):
        read_grid(path)


def test_a_huge_grid_is_refused():
    with pytest.raises(InputError, match="10,100 cells"):
        checked_grid({"k": range(1, 102), "lambda_d": range(1, 101)})


def test_a_sweep_of_too_many_rows_is_refused_before_any_cell(analysis, monkeypatch, posteriors):
    monkeypatch.setattr("mbsv.study.sweeps.MAX_ROWS", 3 * len(analysis.calls))
    posteriors.clear()
    with pytest.raises(InputError, match="Sweep at most 3 cells"):
        sweep(analysis, GRID)
    assert not posteriors


def test_numpy_values_make_a_grid():
    assert checked_grid({"k": np.arange(1, 3)}) == {"k": [1, 2]}


def test_the_command_joins_flags_and_file_and_leaves_only_its_table(analysis, tmp_path):
    (grid := tmp_path / "grid.toml").write_text("p_err = [0.005, 0.3]\nk = [9]")
    output = tmp_path / "sweep.tsv"
    words = ["sweep", READS, "-r", REFERENCE, "--region", REGION, "--grid", grid, "-k", "1,4"]
    assert main([*map(str, words), "-o", str(output)]) == 0
    assert output.read_text() == sweep(analysis, GRID).to_csv(sep="\t", index=False)
    assert set(tmp_path.iterdir()) == {grid, output}


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    table = pd.DataFrame({"id": ["=1+1", "a"], "size": [-5, 5]})
    write_table(table, tmp_path / "a.tsv")
    assert (tmp_path / "a.tsv").read_text() == "id\tsize\n'=1+1\t-5\na\t5\n"


def test_models_and_seeds_are_axes(analysis, tmp_path):
    table = sweep(analysis, {"model": ["diploid", "Paper"], "seed": [0, "7"], "k": ["2x"]})
    assert len(table.groupby(["model", "seed"])) == 4
    k = 2 * fresh(model="paper").libraries.k.item()
    alone = fresh(model="paper", seed=7, k=k).calls.set_index("id").probability
    cell = table.query("model == 'paper' and seed == 7").set_index("id").probability
    pd.testing.assert_series_equal(cell[alone.index], alone)
    words = [
        READS,
        "-r",
        REFERENCE,
        "--region",
        REGION,
        "--models",
        "diploid,paper",
        "--seeds",
        "1,2",
    ]
    assert main(["sweep", *map(str, words), "-o", str(tmp_path / "out.tsv")]) == 0
    assert len(pd.read_csv(tmp_path / "out.tsv", sep="\t").groupby(["model", "seed"])) == 4


@pytest.mark.parametrize("grid", [{"model": ["best"]}, {"seed": ["2x"]}, {"seed.long": [1]}])
def test_a_wrong_model_or_seed(grid):
    with pytest.raises(InputError, match=r"model|seed"):
        checked_grid(grid)
