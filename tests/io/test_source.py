"""Packing, encodings and limits, which every reader shares."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import pytest

import fadeout as fo
from fadeout.io.markup import checked_xml
from fadeout.io.source import read_source

TEXT = "Zoë,Åsa\nÅsa,José\n"


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inside.csv", data)
    return packed.getvalue()


def text_of(data, **options):
    return read_source(io.BytesIO(data), **options).text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_in_any_form(encoding, newline):
    assert text_of(TEXT.replace("\n", newline).encode(encoding)) == TEXT


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lzma.compress, zipped, lambda data: gzip.compress(gzip.compress(data))],
)
def test_packing_is_told_from_the_content(pack):
    assert text_of(pack(TEXT.encode("utf-16"))) == TEXT


def test_a_code_page_is_never_guessed_in_silence():
    with pytest.warns(fo.FadeoutWarning, match="line 1.*Windows-1252.*encoding="):
        assert text_of(TEXT.encode("cp1252")) == TEXT
    assert text_of("Łódź,Brno".encode("cp1250"), encoding="cp1250") == "Łódź,Brno"


def test_xml_declares_its_own_encoding():
    document = '<?xml version="1.0" encoding="ISO-8859-2"?>\n<a b="Łódź"/>'
    assert checked_xml(text_of(document.encode("iso-8859-2")), "a") == document.replace("ISO-8859-2", "UTF-8")


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT.encode()))))
    source = read_source("-")
    assert (source.name, source.text()) == ("standard input", TEXT)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-5], "cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(100), r"\.xlsx"),
        (b"a,\x81\x8d", "encoding="),
    ],
)
def test_what_is_not_text_is_refused(data, message):
    with pytest.raises(fo.FadeoutError, match=message):
        text_of(data)


def test_a_missing_file_gets_the_nearest_name(tmp_path):
    (tmp_path / "contacts.csv").touch()
    with pytest.raises(fo.FadeoutError, match=r"Did you mean 'contacts\.csv'"):
        read_source(tmp_path / "contact.csv")
    with pytest.raises(fo.FadeoutError, match="Cannot read"):
        read_source(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
def test_the_size_limit_can_be_moved(pack, monkeypatch):
    data = pack(b"1 2\n" * 1000)
    monkeypatch.setenv("FADEOUT_MAX_FILE_BYTES", "3999")
    with pytest.raises(fo.FadeoutError, match="FADEOUT_MAX_FILE_BYTES"):
        text_of(data)
    monkeypatch.setenv("FADEOUT_MAX_FILE_BYTES", "4000")
    assert len(text_of(data)) == 4000


def test_a_file_past_the_limit_is_counted_and_not_kept(monkeypatch):
    monkeypatch.setattr("fadeout.io.source._UNCOUNTED", 1 << 20)
    monkeypatch.setenv("FADEOUT_MAX_FILE_BYTES", "1e8")
    member = gzip.compress(b"0" * 10**6)
    assert text_of(member * 3) == "0" * 3 * 10**6
    tracemalloc.start()
    try:
        with pytest.raises(fo.FadeoutError, match="FADEOUT_MAX_FILE_BYTES"):
            text_of(member * 1000)
        assert tracemalloc.get_traced_memory()[1] < 3e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]><a>&y;</a>', "entities"),
        ('<!DOCTYPE a [<!ENTITY x SYSTEM "beside.txt">]><a>&x;</a>', "entities"),
        ("<a>" * 1000 + "</a>" * 1000, "FADEOUT_MAX_XML_DEPTH"),
        ("<a>\n<b></a>", "line 2"),
    ],
    ids=["nested", "external", "deep", "broken"],
)
def test_unsafe_xml_is_refused(document, message):
    with pytest.raises(fo.FadeoutError, match=message):
        checked_xml(document, "model.xml")
