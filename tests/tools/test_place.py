import errno

import pysam
import pytest
from support import molecules as sample
from support.bams import random_dna, reverse_complement, write_fasta
from support.molecules import INSERT, READ, pair_lines

from mbsv.cli.main import main

SIZE = 3_000
HOME, SAME, INVERTED = 100_000, 250_000, 50_000
"""A repeat's copies: two on chr1, and an inverted one on chr2."""
SUN, SNP, GAP = 2_020, 2_520, 1_520
"""Offsets at which the sample's first copy differs from the reference's."""


def changed(bases, at):
    return bases[:at] + "CGTA"["ACGT".index(bases[at])] + bases[at + 1 :]


def scenes(genome, repeat):
    """SAM lines. Barcodes 9000 and up have one molecule each, across the copy at `HOME`."""
    lines = []

    def molecule(barcode, copy=HOME):
        tag = sample.tenx(barcode, "")[1]
        for start in (*range(copy - 6_000, copy - INSERT, 900), copy + SIZE + 500):
            lines.extend(
                pair_lines(
                    f"a{len(lines)}", "chr1", start, genome["chr1"][start : start + INSERT], 60, tag
                )
            )
        return tag

    def listed(name, tag, offset, bases=None, at=SAME, other=HOME, mapq=0):
        first, second = (
            f"{tag}\tMD:Z:50\tMC:Z:50M\tMQ:i:0\tXA:Z:chr1,+{other + offset + 1},50M,0;",
            f"{tag}\tXA:Z:chr1,-{other + offset + 101},50M,0;",
        )
        lines.extend(
            pair_lines(
                name,
                "chr1",
                at + offset,
                bases or repeat[offset : offset + INSERT],
                mapq,
                first,
                second,
            )
        )

    listed("listed", molecule(9000), 100)
    listed("right", molecule(9001), 100, at=HOME, other=SAME)
    listed("stray", sample.tenx(8000, "")[1], 100)
    listed("plain", "", 100)
    molecule(9002, SAME)
    listed("both", molecule(9002), 100)
    lines += pair_lines(
        "inverted",
        "chr2",
        INVERTED + SIZE - 400 - INSERT,
        reverse_complement(changed(repeat[400 : 400 + INSERT], 10)),
        0,
        molecule(9003) + "\tMD:Z:50\tMC:Z:50M\tHP:i:1",
    )
    gapped = repeat[GAP - 20 : GAP] + repeat[GAP + 2 : GAP + 132]
    lines += pair_lines("gapped", "chr1", SAME + GAP - 20, gapped, 0, molecule(9004) + "\tMD:Z:50")
    tag = molecule(9005)
    lines += pair_lines("secondary", "chr1", SAME + 700, repeat[700 : 700 + INSERT], 0, tag)
    lines.append(f"secondary\t355\tchr1\t{HOME + 701}\t0\t50M\t=\t{SAME + 801}\t0\t*\t*{tag}\n")
    tag = molecule(9006)
    lines.append(
        f"widow\t73\tchr1\t{SAME + 901}\t0\t50M\t=\t{SAME + 901}\t0\t{repeat[900:950]}\t*{tag}\n"
    )
    lines.append(
        f"widow\t133\tchr1\t{SAME + 901}\t0\t*\t=\t{SAME + 901}\t0\t{'A' * READ}\t*{tag}\n"
    )
    lines.append(f"unplaced\t4\t*\t0\t0\t*\t*\t0\t0\t{'A' * READ}\t*\n")
    for number in range(12):
        offset = SUN - 5 - number
        listed(
            f"adversarial{number}",
            molecule(9100 + number),
            offset,
            changed(repeat, SUN)[offset : offset + INSERT],
            mapq=27,
        )
        offset = SNP - 5 - number
        listed(
            f"variant{number}",
            molecule(9200 + number),
            offset,
            changed(repeat, SNP)[offset : offset + INSERT],
        )
    molecule(9300, SAME)
    listed("lacks_variant", molecule(9300), SNP - 20, at=HOME, other=SAME)
    return lines


@pytest.fixture(scope="module")
def placed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("place")
    repeat, one, two = random_dna(SIZE, 7), random_dna(400_000, 1), random_dna(2_000_000, 2)
    genome = {
        "chr1": one[:HOME]
        + repeat
        + one[HOME + SIZE : SAME]
        + changed(repeat, SUN)
        + one[SAME + SIZE :],
        "chr2": two[:INVERTED] + reverse_complement(repeat) + two[INVERTED + SIZE :],
    }
    write_fasta(folder / "ref.fa", genome)
    repeats = [("chr1", start - INSERT, start + SIZE) for start in (HOME, SAME)]
    sample.write_linked(
        folder / "a.bam",
        genome,
        [[[("chr1", 60_000, 300_000)]]],
        depth=30,
        bases=[{"chr1": changed(genome["chr1"], HOME + SNP)}],
        repeats=repeats,
    )
    lines = [line for line in (folder / "a.sam").read_text().splitlines(True) if line[0] != "@"]
    sample.write_sam(folder / "a.bam", genome, lines + scenes(genome, repeat))
    assert (
        main(["place", f"{folder}/a.bam", "-r", f"{folder}/ref.fa", "-o", f"{folder}/b.bam"]) == 0
    )
    by_name = {}
    for record in pysam.AlignmentFile(folder / "b.bam"):
        by_name.setdefault(record.query_name, []).append(record)
    return folder, by_name


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("listed", HOME + 100),
        ("right", HOME + 100),
        ("inverted", HOME + 400),
        ("gapped", HOME + GAP - 20),
        ("secondary", HOME + 700),
        ("widow", HOME + 900),
        ("adversarial0", HOME + SUN - 5),
        ("lacks_variant", SAME + SNP - 20),
    ],
)
def test_reads_go_to_their_molecule(placed, name, start):
    first = placed[1][name][0]
    assert (first.reference_name, first.reference_start) == ("chr1", start)
    assert first.mapping_quality >= 20


@pytest.mark.parametrize("name", ["stray", "both", "plain"])
def test_reads_that_no_molecule_decides_stay_unsure(placed, name):
    assert all(record.mapping_quality <= 5 for record in placed[1][name])


def test_the_output_is_sorted_and_holds_each_read_once(placed):
    def reads(path):
        records = list(pysam.AlignmentFile(path))
        places = [(r.reference_id % 99, r.reference_start) for r in records]
        assert places == sorted(places)
        return sorted(
            (r.query_name, r.flag & 0x9C0, r.is_secondary or r.get_forward_sequence())
            for r in records
        )

    assert reads(placed[0] / "b.bam") == reads(placed[0] / "a.bam")
    assert pysam.AlignmentFile(placed[0] / "b.bam").count("chr1", HOME, HOME + SIZE) > 100
    assert [r.reference_start for r in placed[1]["secondary"] if r.is_secondary] == [SAME + 700]


def test_mate_fields_and_tags_are_as_samtools_would_make_them(placed):
    folder, by_name = placed
    pysam.sort("-n", "-o", f"{folder}/names.bam", f"{folder}/b.bam")
    pysam.fixmate(f"{folder}/names.bam", f"{folder}/fixed.bam")
    (folder / "md.bam").write_bytes(pysam.calmd("-bQ", f"{folder}/fixed.bam", f"{folder}/ref.fa"))
    moved = 0
    for theirs in pysam.AlignmentFile(folder / "md.bam"):
        (ours,) = (r for r in by_name[theirs.query_name] if r.flag & 0x1C0 == theirs.flag & 0x1C0)
        if ours.has_tag("OA") or ours.is_unmapped:
            moved += 1
            assert ours.to_string().split("\t")[:11] == theirs.to_string().split("\t")[:11]
            tags = [tag for tag in ("NM", "MD", "MC", "MQ") if ours.has_tag(tag)]
            assert list(map(ours.get_tag, tags)) == list(map(theirs.get_tag, tags))
    assert moved > 50
    assert by_name["gapped"][0].get_tag("NM") == 2
    assert not by_name["inverted"][0].has_tag("HP")
    assert by_name["listed"][0].get_tag("OA") == f"chr1,{SAME + 101},+,50M,0,0;"
    assert by_name["listed"][0].get_tag("XA") == f"chr1,+{SAME + 101},50M,0;"


def test_threads_change_nothing(placed):
    folder, _ = placed
    main(["place", f"{folder}/a.bam", "-r", f"{folder}/ref.fa", "-o", f"{folder}/c.bam", "-t", "2"])
    assert pysam.view(f"{folder}/c.bam") == pysam.view(f"{folder}/b.bam")


def test_a_full_scratch_folder_is_not_blamed_on_the_input(placed, monkeypatch, capsys):
    def fail(*_):
        raise OSError(errno.EFBIG, "File too large")

    folder, _ = placed
    older = (folder / "b.bam").read_bytes()
    monkeypatch.setattr("mbsv.tools.spool.pickle.dump", fail)
    assert main(["place", f"{folder}/a.bam", "-r", f"{folder}/ref.fa", "-o", f"{folder}/b.bam"])
    assert "no room for scratch files" in capsys.readouterr().err.splitlines()[-1]
    assert (folder / "b.bam").read_bytes() == older


def test_reads_without_barcodes_are_refused(tmp_path, capsys):
    genome, reference = sample.genome_of(tmp_path, chr1=30_000)
    bam = sample.write_linked(
        tmp_path / "a.bam", genome, [[[("chr1", 0, 30_000)]]], spell=sample.no_barcodes
    )
    assert main(["place", str(bam), "-r", str(reference), "-o", f"{tmp_path}/b.bam"]) != 0
    assert "a.bam has no barcodes" in capsys.readouterr().err
    assert not list(tmp_path.glob("b.*"))
