import pandas as pd
import pytest

from mbsv import InputError
from mbsv.analysis import demo_folder
from mbsv.cli.main import main
from mbsv.io.dna import COMPLEMENT
from mbsv.study import check_assembly
from mbsv.study.simulation import Donor, Genome, Piece, random_genome
from mbsv.study.simulation.truth import write_truth
from mbsv.study.simulation.variants import Variant
from mbsv.tables import VariantType

DEL, INS, DUP, INV, BND = VariantType
GENOME = random_genome([120_000, 30_000], seed=1, repeats=False)
NOVEL = random_genome([600], seed=2, repeats=False).contigs["chr1"].tobytes()
CARRIED = [
    Variant(DEL, "chr1", 10_000, 10_600),
    Variant(INS, "chr1", 20_000, 20_000, NOVEL),
    Variant(DUP, "chr1", 30_000, 31_000),
    Variant(INV, "chr1", 40_000, 43_000),
    Variant(DEL, "chr1", 50_000, 52_000, NOVEL[:300]),
    Variant(BND, "chr1", 100_000, 15_000, mate_contig="chr2"),
]
VERDICTS = [
    *((variant, "confirmed") for variant in CARRIED),
    (Variant(DEL, "chr1", 10_090, 10_510), "confirmed"),
    (Variant(INS, "chr1", 30_400, 30_400, NOVEL + NOVEL[:400]), "confirmed"),
    (Variant(DEL, "chr1", 9_800, 10_800), "unassessed"),
    (Variant(DEL, "chr1", 50_001, 52_000), "unassessed"),
    (Variant(INS, "chr1", 20_001, 20_001, NOVEL[:420]), "unassessed"),
    (Variant(DEL, "chr1", 60_000, 61_000), "proposed"),
    (Variant(INS, "chr1", 65_000, 65_000, NOVEL), "proposed"),
    (Variant(INV, "chr1", 70_000, 72_000), "proposed"),
    (Variant(BND, "chr1", 80_000, 20_000, mate_contig="chr2"), "proposed"),
]


@pytest.mark.parametrize("flipped", [False, True])
def test_verdicts_on_either_strand(tmp_path, flipped):
    scaffolds = Donor.with_variants(GENOME, CARRIED, ploidy=1).chromosomes
    if flipped:
        scaffolds = {name: COMPLEMENT[bases][::-1] for name, bases in scaffolds.items()}
    table = check_assembly(
        write_truth(GENOME, [variant for variant, _ in VERDICTS], tmp_path / "calls.vcf"),
        Genome(scaffolds).write(tmp_path / "assembly.fa"),
        reference=GENOME.write(tmp_path / "reference.fa"),
    )
    expected = {variant.x: verdict for variant, verdict in VERDICTS}
    assert dict(zip(table["start"], table["verdict"], strict=True)) == expected


def test_an_assembly_of_short_pieces_is_refused(tmp_path):
    assembly = Genome(Donor(GENOME, [[[Piece("chr1", 0, 6_000)]]]).chromosomes)
    with pytest.raises(InputError, match="no alignment of 7,000 bases"):
        check_assembly(
            write_truth(GENOME, CARRIED, tmp_path / "calls.vcf"),
            assembly.write(tmp_path / "assembly.fa"),
            reference=GENOME.write(tmp_path / "reference.fa"),
        )


def test_the_donor_confirms_its_own_variants(tmp_path):
    truth, donor, reference = (
        demo_folder() / n for n in ("truth.vcf", "donor.fa.gz", "reference.fa")
    )
    words = ["validate", truth, "--assembly", donor, "-r", reference, "-o", tmp_path / "out.tsv"]
    assert main(list(map(str, words))) == 0
    assert pd.read_table(tmp_path / "out.tsv").query("verdict != 'confirmed'")["id"].tolist() == []
