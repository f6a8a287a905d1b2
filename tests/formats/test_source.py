import bz2
import gzip
import io
import lzma
import sys
import zipfile

import pytest

from sparsesdp import InputError, TooLargeError
from sparsesdp.formats import source

TEXT = '"Träger\n1\n1\n1\n-2\n'
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress]


def loaded(data):
    return source.load(io.BytesIO(data)).content


@pytest.mark.parametrize("compress", [bytes, *COMPRESSORS])
def test_compression_is_told_from_the_content(tmp_path, monkeypatch, compress):
    data = compress(TEXT.encode())
    (tmp_path / "misnamed.gz").write_bytes(data)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert source.load(tmp_path / "misnamed.gz").content == source.load("-").content == TEXT


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_encodings_and_line_endings(encoding, mark, ending):
    assert loaded((mark + TEXT.replace("\n", ending)).encode(encoding)) == TEXT


def test_code_pages_and_typeset_text():
    assert loaded(TEXT.encode("latin-1") + b"\x1a") == loaded(TEXT.replace("-", "−").encode()) == TEXT
    assert loaded(TEXT.replace("Träger", "Ферма").encode("cp1251")).splitlines()[1:] == ["1", "1", "1", "-2"]


def test_an_ellipsis_in_a_comment_starts_no_line():
    assert loaded('"1 … 5\n'.encode("cp1252")) == '"1 … 5\n'


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_cut_archives(compress):
    with pytest.raises(InputError, match="damaged or cut short"):
        loaded(compress(TEXT.encode())[:-6])


def test_other_formats_are_named():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("problem", TEXT)
    with pytest.raises(InputError, match="zip archive"):
        loaded(archive.getvalue())
    with pytest.raises(InputError, match="line 2: a zero byte"):
        loaded(b"12\n\0\0\0")


def test_what_cannot_be_opened(tmp_path):
    for given, message in [(tmp_path / "absent", "No such file"), (tmp_path, "directory"), (3, "a path")]:
        with pytest.raises(InputError, match=message):
            source.load(given)


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_BYTES", "limit"), ("FREE_BYTES", "decompress it first")]
)
def test_decompression_is_limited(monkeypatch, limit, message):
    monkeypatch.setattr(source, limit, 1000)
    with pytest.raises(TooLargeError, match=message):
        loaded(bz2.compress(b" " * 1_000_000))
