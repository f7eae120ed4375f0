import codecs
import gzip

import pytest

from gridhall.formats.text import decode, read_bytes, read_text
from support.tables import refusal, saved

TEXT = "name,price\nÉnergie “Süd”,12 €\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends_give_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


def test_lines_joined_from_two_encodings_keep_their_letters():
    assert decode(TEXT.encode("utf-8-sig") + TEXT.encode("cp1252"), "f") == TEXT * 2


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"a,b", mtime=0), "archive"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "binary"),
        (codecs.BOM_UTF16_LE + "a\nb".encode("utf-16-le") + b"c", "line 2"),
    ],
)
def test_what_is_not_text_is_refused(data, cause):
    assert cause in refusal(decode, data, "f")


def test_paths_that_cannot_be_read_are_named(tmp_path):
    assert "absent.csv: there is no such file" in refusal(read_text, tmp_path / "absent.csv")
    assert "folder" in refusal(read_text, tmp_path)
    assert "cannot be read" in refusal(read_text, "a\x00b")


def test_the_size_limit_is_exact(tmp_path):
    path = saved(tmp_path, "12345")
    assert read_bytes(path, limit=5) == b"12345"
    assert "limit" in refusal(read_bytes, path, limit=4)


def test_one_stray_byte_does_not_garble_a_line_of_utf8():
    assert decode("Bülö-Naç".encode() + b"\xeb", "f") == "Bülö-Naçë"


@pytest.mark.parametrize(("name", "encoding"), [("Волга", "cp1251"), ("三峡电站", "gbk")])
def test_another_code_page_is_pointed_out(caplog, name, encoding):
    decode("Ação,Größe,¿Él?".encode("cp1252"), "f")
    assert not caplog.text
    decode(f"id\n{name}".encode(encoding), "f")
    assert "f: line 2 looks like neither UTF-8 nor Windows-1252" in caplog.text
