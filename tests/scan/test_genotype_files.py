"""PLINK's and BGEN's files are read as plink2 reads them, and those that do not fit together are refused."""

import pickle
import shutil
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from orthoqr import InputError
from orthoqr.inputs.features import companions
from orthoqr.inputs.features.opening import open_features
from support.genotype_files import labels, opened, plink2, values_of, write_vcf
from support.scans import assert_same, genotypes, people, scan, write_bed

# The newest Python may have no wheels of these yet.
open_bed, BgenWriter = pytest.importorskip("bed_reader").open_bed, pytest.importorskip("bgen").BgenWriter
pytest.importorskip("pgenlib")
from orthoqr.inputs.features import bgen_file, pgen  # noqa: E402

TABLE = people(203)
IDS = [f"p{i}" for i in range(len(TABLE))]
CALLS = genotypes(TABLE, 300)
CALLS[np.random.default_rng(0).random(CALLS.shape) < 0.03] = -1
CALLS[:, 131] = np.append(CALLS[:-1, 130], 2)  # which a .pgen file keeps as its difference from the last
COPIES = np.where(CALLS < 0, np.nan, CALLS)
NAMES = ["rs0", "1:1010:A:G", *(f"rs{j}" for j in range(2, 300))]
EXPORTS = {
    "g.pgen": "--make-pgen",
    "g.bed": "--make-bed",
    "zst.pgen": "--make-pgen vzs",
    "bim.pgen": "--make-bpgen",
    "unphased.pgen": "--make-pgen erase-phase",
    "g.bgen": "--export bgen-1.2",
    "layout1.bgen": "--export bgen-1.1",
    "zstd.bgen": "--export bgen-1.3 bits=8",
    "odd.bgen": "--export bgen-1.2 bits=11",
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Every third variant is phased."""
    folder, cells = tmp_path_factory.mktemp("plink2"), np.array(["0/0", "0/1", "1/1", "./."])
    variants = [
        (
            f"{1 + j // 200} {1000 + 10 * j} {'.' if j == 1 else NAMES[j]} A G",
            [cell if j % 3 else cell.replace("/", "|") for cell in cells[calls]],
        )
        for j, calls in enumerate(CALLS.T)
    ]
    write_vcf(folder / "g.vcf", [f"f{i // 2}_{each}" for i, each in enumerate(IDS)], variants)
    for name, export in EXPORTS.items():
        plink2(folder, f"--vcf g.vcf --id-delim {export} --out {name.partition('.')[0]}")
    plink2(folder, "--pfile g --freq --missing --out g")
    return folder


@pytest.fixture
def copied(made, tmp_path):
    return shutil.copytree(made, tmp_path / "copy")


@pytest.fixture
def in_pieces(monkeypatch):
    monkeypatch.setattr(companions, "_CHARACTERS_AT_ONCE", 500)
    monkeypatch.setattr(bgen_file, "_AT_ONCE", 128)


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize("name", EXPORTS)
def test_blocks_hold_the_calls_in_any_order(name, made, in_pieces):
    before = sorted(made.iterdir())
    features = opened(made / name)
    for start, stop in [(290, 300), (131, 260), (0, 300), (128, 129)]:
        assert_array_equal(values_of(features, start, stop), COPIES[:, start:stop])
    assert (features.ids, features.families[:3]) == (IDS, ["f0", "f0", "f1"])
    assert features.chromosomes == [("1", 200), ("2", 300)]
    assert labels(features).target.tolist() == NAMES
    assert len(pickle.dumps(features.source)) < 1000 and sorted(made.iterdir()) == before


@pytest.mark.parametrize("name", ["g.bed", "g.pgen", "unphased.pgen", "g.bgen"])
def test_a_scan_has_the_arrays_numbers_and_plink2s_counts(name, made):
    result = scan(TABLE.assign(IID=IDS)[::-1], made / name, id="IID", block_size=70)
    assert_same(result, scan(TABLE, COPIES))
    tests, frequencies = result.tests, pd.read_table(made / "g.afreq", dtype={"#CHROM": str})
    assert_array_equal(tests[["chromosome", "allele", "other_allele"]], frequencies[["#CHROM", "ALT", "REF"]])
    assert_array_equal(tests.position, 1000 + 10 * np.arange(300))
    assert_allclose(tests["mean"] / 2, frequencies.ALT_FREQS, rtol=1e-5)
    assert_array_equal(tests.missing, pd.read_table(made / "g.vmiss").MISSING_CT)


def test_workers_read_every_format_with_a_cache(made, tmp_path):
    files = [made / name for name in ("g.bed", "g.pgen", "g.bgen")]
    assert_same(scan(TABLE, files, workers=1, block_size=200, cache=tmp_path), scan(TABLE, [COPIES] * 3))


def test_another_reader_finds_the_same_in_a_bed_file(made):
    assert_array_equal(values_of(opened(made / "g.bed")), open_bed(made / "g.bed").read())


def test_a_bgen_file_with_the_reference_first_counts_that_and_says_so(copied):
    plink2(copied, "--pfile g --export bgen-1.2 ref-first --out first")
    features = opened(copied / "first.bgen")
    assert_array_equal(values_of(features), 2 - COPIES)
    assert labels(features).loc[0, ["allele", "other_allele"]].tolist() == ["A", "G"]


def test_dosages_are_not_rounded_to_calls(tmp_path):
    dosages = np.random.default_rng(0).uniform(0, 2, (203, 5)).round(3)
    dosages[3, 2] = np.nan
    cells = np.where(np.isnan(dosages), ".", dosages.astype(str))
    write_vcf(tmp_path / "d.vcf", IDS, [(f"1 {j + 1} rs{j} A G", cells[:, j]) for j in range(5)], "DS")
    plink2(tmp_path, "--vcf d.vcf dosage=DS --make-pgen --export bgen-1.2 --out d")
    for name in ("d.pgen", "d.bgen"):
        assert_allclose(values_of(opened(tmp_path / name)), dosages, atol=1e-4)
    assert opened(tmp_path / "d.pgen").families is None


def test_a_haploid_call_is_0_or_2_in_every_format(tmp_path):
    variants = [("X 5000000 x C T", ["0", "1", "0/1", "1/1"]), ("Y 5000000 y C T", ["0", "1", ".", "."])]
    write_vcf(tmp_path / "x.vcf", "abcd", [*variants, ("MT 5 m C T", ["0", "1", ".", "1"])])
    (tmp_path / "sex").write_text("#IID SEX\na 1\nb 1\nc 2\nd 2\n")
    plink2(tmp_path, "--vcf x.vcf --update-sex sex --make-pgen --out x")
    plink2(tmp_path, "--pfile x --make-bed --export bgen-1.2 --out x")
    for name in ("x.bed", "x.pgen", "x.bgen"):
        expected = [[0, 2, 1, 2], [0, 2, np.nan, np.nan], [0, 2, np.nan, 2]]
        assert_array_equal(values_of(opened(tmp_path / name)).T, expected)


def test_of_several_alleles_in_a_pgen_file_the_first_alt_is_set_against_the_rest(tmp_path, in_pieces):
    plain = [(f"1 {j + 1} rs{j} A G", ["0/0", "0/1", "1/1", "0/0", "0/0"]) for j in range(60)]
    several = ("1 70 m A G,T,C", ["0/2", "1/3", "1/1", "2/2", "./."])
    write_vcf(tmp_path / "m.vcf", "abcde", [*plain, several, ("1 80 last A G", plain[0][1])])
    plink2(tmp_path, "--vcf m.vcf --make-pgen --out m")
    features = opened(tmp_path / "m.pgen")
    assert_array_equal(values_of(features, 60).T, [[0, 1, 2, 0, np.nan], [0, 1, 2, 0, 0]])
    assert labels(features).loc[59:60, ["allele", "other_allele"]].values.tolist() == [
        ["G", "A"],
        ["G", "A,T,C"],
    ]


def test_of_several_alleles_in_a_bgen_file_the_first_is_set_against_the_rest(tmp_path):
    def add(name, alleles, chances, **arguments):
        file.add_variant(name, "", "1", 5, list(alleles), np.array(chances, float), **arguments)

    gap = np.nan
    with BgenWriter(tmp_path / "m.bgen", 4) as file:
        add("unphased", "ACG", [*np.eye(6)[[0, 3, 2]], [gap] * 6])
        phased = [[1, 0, 0, 0, 0, 1], [1, 0, 0, 1, 0, 0], [0, 1, 0, 0, 0, 1], [1, 0, 0, gap, gap, gap]]
        add("phased", "ACG", phased, phased=True, ploidy=np.array([2, 2, 2, 1], np.uint8))
        phased = [[1, 0, 0, 1], [gap] * 4, [0, 1, gap, gap], [1, 0, gap, gap]]
        add("haploid", "AC", phased, phased=True, ploidy=np.array([2, 2, 1, 1], np.uint8))
        add("triploid", "AC", np.eye(4), ploidy=3)
    features = opened(tmp_path / "m.bgen")
    assert_array_equal(values_of(features).T, [[2, 1, 0, gap], [1, 2, 0, 2], [1, gap, 0, 2], [3, 2, 1, 0]])
    assert labels(features).loc[0, ["target", "allele", "other_allele"]].tolist() == ["unphased", "A", "C,G"]
    assert features.ids is None


def test_a_bgen_file_takes_its_ids_from_the_sample_file_or_else_its_own(copied):
    (copied / "g.sample").write_text("ID missing sex\n0 0 D\n" + "".join(f"q{i} 0 1\n" for i in range(203)))
    assert ((features := opened(copied / "g.bgen")).ids[1], features.families) == ("q1", None)
    (copied / "g.sample").unlink()
    assert opened(copied / "g.bgen").ids[1] == "f0_p1"


@pytest.mark.parametrize("name", ["g.bed", "g.pgen", "g.bgen"])
def test_one_changed_call_changes_only_its_blocks_fingerprint(name, copied):
    def fingerprints(source):
        return [source.fingerprint(start, start + 100) for start in (0, 100, 200)]

    source = opened(copied / name).source
    before = fingerprints(source)
    assert source.fingerprint(0, 100, source.read(0, 100)) == before[0]
    edit(
        copied / "g.vcf",
        lambda text: text.replace(b"rs151\tA\tG\t.\t.\t.\tGT\t", b"rs151\tA\tG\t.\t.\t.\tGT\t!"),
    )
    edit(copied / "g.vcf", lambda text: text[: (at := text.index(b"!"))] + b"./." + text[at + 4 :])
    plink2(copied, f"--vcf g.vcf --id-delim {EXPORTS[name]} --out g")
    assert np.equal(before, fingerprints(opened(copied / name).source)).tolist() == [True, False, True]


def test_a_pgen_file_that_is_replaced_is_not_read_through_its_old_index(copied):
    features = opened(copied / "unphased.pgen")
    plink2(copied, "--pfile unphased --indiv-sort ascii --make-pgen --out sorted")
    (copied / "sorted.pgen").replace(copied / "unphased.pgen")
    assert_array_equal(values_of(features), COPIES[sorted(range(203), key=lambda i: (f"f{i // 2}", IDS[i]))])


def test_each_thread_loads_a_pgen_files_index_once(made, monkeypatch):
    source, loads, reader = opened(made / "g.pgen").source, [], pgen.PgenReader
    monkeypatch.setattr(pgen, "PgenReader", lambda *given, **more: loads.append(1) or reader(*given, **more))
    with ThreadPoolExecutor(2) as threads:
        blocks = [*threads.map(lambda j: source.read(j, j + 3), range(0, 300, 3))]
    assert_array_equal(np.hstack(blocks), np.where(CALLS < 0, -9, CALLS))
    assert 1 <= len(loads) <= 2 and blocks[0].flags.f_contiguous


@pytest.mark.parametrize("name, listed_in", [("g.bed", "g.bim"), ("g.pgen", "g.pvar"), ("g.bgen", "g.bgen")])
def test_variants_that_change_during_the_scan_do_not_label_it(name, listed_in, copied, in_pieces):
    features = opened(copied / name)
    edit(copied / listed_in, lambda content: content.replace(b"rs299", b"rs999"))
    with pytest.raises(InputError, match="changed during the scan"):
        labels(features)


def without_last_line(content):
    return content[: content.rindex(b"\n", 0, -1) + 1]


def swapped(content):
    return content.replace(b" p0 ", b" p! ").replace(b" p1 ", b" p0 ").replace(b" p! ", b" p1 ")


@pytest.mark.parametrize(
    "name, damaged, damage, message",
    [
        ("g.bed", "g.bim", lambda content: content.replace(b"3990", b"39.5"), "whole numbers as positions"),
        ("g.bed", "g.fam", lambda content: content.replace(b"p7\t", b"p 7\t"), "6 fields.*'f3 p 7 0"),
        ("g.pgen", "g.pgen", lambda content: content[:-1], "cut short"),
        ("g.pgen", "g.pgen", lambda content: content[:40], "cut short"),
        ("g.pgen", "g.pgen", lambda content: content[:7], "cut short"),
        ("g.pgen", "g.pgen", lambda content: b"", "not in the .pgen format"),
        ("g.pgen", "g.pvar", without_last_line, "300 variants of 203 people, but g.pvar lists 299"),
        ("g.pgen", "g.psam", without_last_line, "g.psam lists 202"),
        ("g.pgen", "g.pvar", lambda content: content.replace(b"\tALT", b"\tA1"), "lacks the column ALT"),
        ("zst.pgen", "zst.pvar.zst", lambda content: content[:-9], "zst.pvar.zst cannot be read"),
        ("g.bgen", "g.bgen", lambda content: content[:-1], "cut short"),
        ("g.bgen", "g.bgen", lambda content: content[:9000], "cut short"),
        ("g.bgen", "g.bgen", lambda content: content + b"more", "other bytes follow"),
        ("g.bgen", "g.bgen", lambda content: b"text, and no genotypes at all", "cannot be read"),
        ("g.bgen", "g.sample", without_last_line, "203 people, but g.sample lists 202"),
        ("g.bgen", "g.sample", swapped, "in another order"),
        ("g.bgen", "g.sample", lambda content: content.partition(b"D\n")[2], "must start with a header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_do_not_fit_are_refused_when_they_are_opened(name, damaged, damage, message, copied):
    edit(copied / damaged, damage)
    with pytest.raises(InputError, match=message):
        opened(copied / name)


def test_what_is_absent_is_named(copied, monkeypatch):
    (copied / "g.psam").unlink()
    (copied / "g.fam").unlink()
    with pytest.raises(InputError, match=r"need the file g\.psam or g\.fam"):
        opened(copied / "g.pvar")
    for library, name in [("pgenlib", "zst"), ("bgen", "zstd")]:
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(InputError, match=rf"needs {library}.*orthoqr\[genotypes\]"):
            opened(copied / name)


def test_a_pvar_file_may_be_a_vcf_with_spaces_in_its_info(copied):
    text = (copied / "g.vcf").read_text().replace("\t.\tGT", "\tNOTE=two words\tGT", 1)
    (copied / "g.pvar").write_text(text)
    assert labels(opened(copied / "g.pgen")).equals(labels(opened(copied / "g.bed")))


@pytest.mark.parametrize("export", ["A", "AD", "A include-alt spaces"])
def test_only_the_variants_of_a_raw_file_are_features(export, copied):
    plink2(copied, f"--pfile g --export {export} --out g")
    features = opened(copied / "g.raw")
    assert_array_equal(values_of(features), 2 - COPIES)
    assert (features.ids, features.families[2]) == (IDS, "f1") and features.names[2].startswith("rs2_A")


@pytest.mark.parametrize(
    "bim",
    [
        b"1 rs0 5 A G\nX rs1 100000 T C\n",
        b'\xef\xbb\xbf"1"\t"rs0"\t0\t5\t"A"\t"G"\r\n"X"\t"rs1"\t0.5\t1e+05\t"T"\t"C"',
        b"\n  1 \t rs0  0 5 A G more \n\nX\trs1\t0\t100000\tT\tC\tmore\n\n",
    ],
)
@pytest.mark.parametrize("rest, encoding", [("0 0 1", "utf-8"), ("0 0 1 -9 2.5", "latin-1")])
def test_plinks_text_files_are_read_by_its_rules(bim, rest, encoding, tmp_path):
    bed = write_bed(tmp_path / "g", CALLS[:2, :2], IDS[:2])
    bed.with_suffix(".bim").write_bytes(bim)
    bed.with_suffix(".fam").write_text(f"Núñez 007 {rest}\nÅ\tNA\t{rest}\n", encoding)
    features = opened(bed)
    assert (features.families, features.ids) == (["Núñez", "Å"], ["007", "NA"])
    assert labels(features).values.tolist() == [["rs0", "1", 5, "A", "G"], ["rs1", "X", 100000, "T", "C"]]


def test_a_long_bim_file_is_never_held_whole(tmp_path):
    bed = write_bed(tmp_path / "g", np.zeros((1, 400_000), int), ["p"])
    opened(bed)
    tracemalloc.start()
    lengths = [*map(len, opened(bed).variants())]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(lengths) == 400_000 and max(lengths) < 50_000
    assert peak < bed.with_suffix(".bim").stat().st_size


def test_a_pattern_gives_its_files_in_natural_order(tmp_path):
    for name in ("10", "X", "2", "1"):
        write_bed(tmp_path / f"chr{name}", CALLS[:, :1], IDS, [name])
    parts = open_features(tmp_path / "chr*.bed", (), False)
    assert [part.chromosomes[0][0] for part in parts] == ["1", "2", "10", "X"]
    with pytest.raises(InputError, match="do not exist"):
        opened(tmp_path / "chr*.pgen")
