import gzip

import pytest

from perilworks.core.errors import InputError
from perilworks.core.files import read_bytes, read_start, read_text

SPANISH = "región,valor\nSan José,1\nPeñas Blancas,2\nLimón,3\n"
RUSSIAN = "район,стоимость\nМосковская область,1\nгород Нижний Новгород,2\nСеверный округ,3\n"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "file"


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "utf-32-le",
        "utf-32-be",
        "cp1252",
        "mac_roman",
        "cp850",
    ],
)
def test_western_text_survives_every_encoding(file, encoding):
    file.write_bytes(SPANISH.replace("\n", "\r\n").encode(encoding))
    assert read_text(file) == SPANISH


def test_other_scripts_are_not_forced_into_a_western_page(file):
    file.write_bytes(RUSSIAN.encode("cp1251"))
    assert read_text(file) == RUSSIAN


def test_gzip_is_known_by_its_contents(file):
    file.write_bytes(gzip.compress(b"abc"))
    assert read_bytes(file) == read_start(file) == b"abc"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"a" * 101), "limit of 100 bytes"),
        (b"a" * 101, "limit of 100 bytes"),
        (gzip.compress(b"abcdef")[:-6], "cut short"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (b"first line\nsecond\x00line\n", "row 2: there is a zero byte"),
        ("Limón\n".encode() + "Limón\n".encode("cp1252"), "row 2: the file mixes"),
        ("abc".encode("utf-16")[:-1], "UTF-16 text is damaged"),
    ],
    ids=range(7),
)
def test_unusable_contents_are_named(file, data, cause):
    file.write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(file, limit_bytes=100)


@pytest.mark.parametrize("read", [read_bytes, read_start])
def test_missing_files_and_folders(file, read):
    with pytest.raises(InputError, match="does not exist"):
        read(file)
    with pytest.raises(InputError, match="folder"):
        read(file.parent)
