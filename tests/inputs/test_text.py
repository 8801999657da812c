import codecs

import pytest

from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.text import read_text

TEXT = "name: Straße à Orléans\nspeed: 3\n"


@pytest.mark.parametrize(
    "raw",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(TEXT.encode(name) for name in ("utf-16-le", "utf-16-be")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
    ],
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, raw):
    path = tmp_path / "my file é.yaml"
    path.write_bytes(raw)
    assert read_text(path) == TEXT


def test_a_guessed_code_page_is_named(tmp_path, caplog):
    (tmp_path / "a").write_bytes(TEXT.encode("cp1252"))
    read_text(tmp_path / "a")
    assert "cp1252" in caplog.text


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (codecs.BOM_UTF8 + b"a\nb\xff", "a:2: not valid utf-8"),
        ("é ü\n".encode() + b"\xeb", "a:2: not valid utf-8"),
        (b"x" * 101, "larger than the limit"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, raw, message):
    (tmp_path / "a").write_bytes(raw)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", max_bytes=100)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)
