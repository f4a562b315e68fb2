"""Our parser beside rdata's, on the files that R wrote for that package's tests."""

import gzip
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rdata
from rdata.parser import RObjectType

from orthoqr.common.errors import InputError
from orthoqr.inputs.readers.content import file_content
from orthoqr.inputs.readers.packed import unpacked
from orthoqr.inputs.readers.r_file import load_objects
from orthoqr.inputs.readers.r_parser import Kind, parse
from support.designs import design

THEIRS = sorted(Path(str(rdata.TESTDATA_PATH)).rglob("*.rd[as]"))
AWKWARD = Path(__file__).with_name("files") / "awkward.rda"
NUMBERS = (Kind.LOGICAL, Kind.INTEGER, Kind.DOUBLE, Kind.COMPLEX)


def content_of(path):
    return unpacked(file_content(path), None).read()


def as_lines(words):
    return "".join(f"{word}\n" for word in words.split()).encode()


def assert_same(ours, theirs):
    theirs = theirs and (theirs.referenced_object or theirs)
    kind = theirs.info.type.value if theirs else None
    if kind == Kind.PAIRS:
        for tag, member in zip(ours.tags, ours.value, strict=True):
            assert_same(tag, theirs.tag)
            assert_same(member, theirs.value[0])
            theirs = theirs.value[1]
        assert theirs.info.type is RObjectType.NILVALUE
    elif kind == Kind.SYMBOL:
        assert ours.value[0] == theirs.value.value
    elif kind == Kind.TEXT:
        assert [text for text, _ in ours.value] == [cell.value for cell in theirs.value]
    elif kind == Kind.LIST:
        for pair in zip(ours.value, theirs.value, strict=True):
            assert_same(*pair)
    elif kind in NUMBERS:
        np.testing.assert_equal(ours.value.tolist(), theirs.value.tolist())
    elif kind != Kind.S4:
        assert ours is None or ours.kind not in (Kind.PAIRS, Kind.TEXT, Kind.LIST, *NUMBERS)
    if kind in (Kind.TEXT, Kind.LIST, Kind.S4, *NUMBERS):
        assert ours.kind == kind
        assert_same(ours.attributes, theirs.attributes)


@pytest.mark.parametrize("is_text", [False, True])
def test_every_file_gives_the_same_values(is_text):
    # rdata writes 100000 as 1.e+05, where R has yet to make it text.
    contents = [content_of(path) for path in THEIRS if "deferred_string" not in path.name]
    chosen = [content for content in contents if content.startswith((b"A", b"RDA")) == is_text]
    assert len(chosen) > 3
    for content in chosen:
        with warnings.catch_warnings(action="ignore"):
            assert_same(parse(content)[0], rdata.parser.parse_data(content).object)


def test_text_is_decoded_as_it_is_marked():
    text = as_lines(r"A 3 1 1 6 CP1251 16 4 16393 1 \344 32777 2 \303\244 9 1 \344 9 4 \\\?\040\n")
    assert load_objects(text, None)["x"].values().tolist() == ["ä", "ä", "д", "\\? \n"]


def test_a_falling_sequence_keeps_its_last_values():
    about = "2 1 9 14 compact_intseq 2 1 9 4 base 2 13 1 13 254"
    text = as_lines(f"A 2 1 1 238 {about} 14 3 4 10 -1 254")
    assert load_objects(text, None)["x"].values().tolist() == [10, 9, 8, 7]


def test_a_workspace_may_hold_more_objects_than_python_nests_calls():
    objects = "".join(f"1026 1 9 5 a{k:04} 14 1 0x1.8p+1 " for k in range(2000))
    loaded = load_objects(as_lines(f"RDA2 A 2 1 1 {objects}254"), None)
    assert len(loaded) == 2000 and loaded["a1999"].values().tolist() == [3]


def test_a_file_that_is_cut_or_goes_on_is_refused():
    content = content_of(AWKWARD)
    for damaged in (
        content + b"\0",
        *(content[:size] for size in range(0, len(content), len(content) // 40)),
    ):
        with pytest.raises(InputError, match="cut short"):
            load_objects(damaged, None)


def test_a_compressed_workspace_in_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("data.rda", gzip.compress(content_of(AWKWARD)))
    built = design(tmp_path / "data.zip", targets="d", controls="scaled", file_format="r")
    assert len(built.sample.outcome) == 24
