import numpy as np
import pytest
from rearranged import random_locus, simulate_loci


@pytest.fixture(scope="session")
def random_loci(tmp_path_factory):
    """Twelve random structures of two to five blocks, their reference, and reads by preset."""
    rng = np.random.default_rng(1)
    loci = [random_locus(rng, number, 2 + number % 4) for number in range(12)]
    return loci, *simulate_loci(tmp_path_factory.mktemp("loci"), loci, {"ont": 20, "paired": 30})
