import codecs
import gzip
import os
from pathlib import Path

import pytest

from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.text import CODE_PAGE_VARIABLE, open_text, read_text

TEXT = "name = 'Bouée €'\nsecond line\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, line_end, pack):
    path = tmp_path / "file"
    path.write_bytes(pack(TEXT.replace("\n", line_end).encode(encoding)))
    assert read_text(path) == TEXT


def test_guessed_code_page_is_announced_once_even_far_into_a_file(tmp_path, caplog):
    path = tmp_path / "file"
    path.write_bytes(b"plain\n" * 50_000 + b"caf\xe9\n" * 2)
    assert read_text(path).endswith("café\ncafé\n")
    assert ["Windows-1252" in message for message in caplog.messages] == [True]


def test_one_bad_byte_does_not_spoil_the_rest(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"\xe9 " + TEXT.encode())
    assert read_text(path) == "é " + TEXT


def test_code_page_can_be_named(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv(CODE_PAGE_VARIABLE, "cp1251")
    path = tmp_path / "file"
    path.write_bytes("Буй\n".encode("cp1251"))
    assert read_text(path) == "Буй\n"
    assert not caplog.messages


def test_xml_declares_its_own_code_page(tmp_path):
    text = '<?xml version="1.0" encoding="windows-1251"?>\n<a>Буй</a>'
    path = tmp_path / "file"
    path.write_bytes(text.encode("cp1251"))
    assert read_text(path) == text


def test_marks_of_joined_files_are_removed(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(2 * (codecs.BOM_UTF8 + b"a\r\n") + b"\x1a")
    assert read_text(path) == "a\na\n"


def test_pipe_is_read_whole():
    reader, writer = os.pipe()
    os.write(writer, TEXT.encode("utf-16"))
    os.close(writer)
    with open_text(Path(f"/dev/fd/{reader}")) as text:
        assert "".join(text) == TEXT
    os.close(reader)


def test_cut_gzip_is_refused(tmp_path):
    path = tmp_path / "cut.gz"
    path.write_bytes(gzip.compress(TEXT.encode() * 1_000)[:-12])
    with pytest.raises(InputError, match=r"cut\.gz.*cut short"):
        read_text(path)


def test_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: No such file"):
        read_text(tmp_path / "absent.toml")
