import pytest

from mbsv import Cohort, study


@pytest.fixture(scope="session")
def trio():
    return Cohort.demo()


@pytest.fixture(scope="session")
def nine(tmp_path_factory):
    """Strangers, each with shallow long reads and read pairs."""
    return study.simulate(
        tmp_path_factory.mktemp("nine"),
        ["ont:5", "paired:8"],
        samples=9,
        genome_size=90_000,
        variants=16,
        seed=3,
    )


@pytest.fixture
def records_of(tmp_path):
    def written(calls):
        calls.write_vcf(tmp_path / "calls.vcf")
        lines = (tmp_path / "calls.vcf").read_text().splitlines()
        return [line for line in lines if not line.startswith("#")]

    return written
