import os
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session", autouse=True)
def tables_keep_their_rules():
    from support.integrity import check_every_stage

    with pytest.MonkeyPatch.context() as monkeypatch:
        check_every_stage(monkeypatch)
        yield


@pytest.fixture(scope="session")
def unavailable():
    """Call with a reason to skip a test that lacks something. In CI nothing may be lacking."""
    return pytest.fail if os.environ.get("MBSV_NO_SKIPS") else pytest.skip


@pytest.fixture(scope="session")
def test_data(unavailable):
    """The folder that holds `real/` and `multibreak-example/`."""
    folder = Path(os.environ.get("MBSV_TEST_DATA", ROOT.parent / "shared")).resolve()
    if not (folder / "real").is_dir():
        unavailable(f"no real reads in {folder}; set MBSV_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def demo():
    from mbsv import Analysis

    return Analysis.demo()


@pytest.fixture(scope="session")
def random_loci(tmp_path_factory):
    """Twelve random structures of two to five blocks, their reference, and reads by preset."""
    from support.rearranged import random_locus, simulate_loci

    rng = np.random.default_rng(1)
    loci = [random_locus(rng, number, 2 + number % 4) for number in range(12)]
    return loci, *simulate_loci(tmp_path_factory.mktemp("loci"), loci, {"ont": 20, "paired": 30})


@pytest.fixture(params=range(int(os.environ.get("MBSV_TEST_SEEDS", 1))))
def seed(request):
    """Set MBSV_TEST_SEEDS to repeat the tests that take this on so many other genomes."""
    return request.param
