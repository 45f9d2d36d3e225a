"""Compressed files, packed by each format's own library, are read as their content is."""

import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zlib
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest

from halfwidth import InputError
from halfwidth.readers.chain_file import chain_files
from halfwidth.readers.finished import read_pieces
from halfwidth.readers.growing import GrowingFile
from halfwidth.readers.source import Options
from tests.client.readers import formats as f

PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=1),
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}
DRAWS = f.normal(60)
TEXT = f.table(DRAWS).encode()
each_packer = pytest.mark.parametrize("ending", PACKERS)


def read(path):
    (file,) = chain_files([path], Options())
    return np.concatenate([piece.push.draws for piece in read_pieces(file)]).tolist(), file


@each_packer
def test_the_summary_is_that_of_the_plain_file(cli, tmp_path, ending):
    plain, packed = f.write(tmp_path, {"x.csv": TEXT, f"x.csv.{ending}": PACKERS[ending](TEXT)})
    assert cli.summary(packed) == cli.summary(plain)
    assert "seem to be one file" in cli.refusal(plain, packed)


@each_packer
@pytest.mark.parametrize("kind", f.every_format(DRAWS))
def test_every_text_format_with_its_companions_packed_too(tmp_path, kind, ending):
    files = f.every_format(DRAWS)[kind]
    packed = {f"{name}.{ending}": PACKERS[ending](text.encode()) for name, text in files.items()}
    draws, file = read(f.write(tmp_path, packed)[0])
    assert (draws, file.contents.parameters) == (DRAWS.tolist(), ["a", "b"])


@pytest.mark.parametrize("packed", ["CODAchain1.txt", "CODAindex.txt"])
def test_a_coda_index_is_found_and_is_no_chain(cli, tmp_path, packed):
    files = f.every_format(DRAWS)["jags"]
    files[f"{packed}.gz"] = gzip.compress(files.pop(packed).encode())
    summary = cli.summary(*f.write(tmp_path, files), "--burn-in", 0)
    assert [(chain["name"], chain["draws"]) for chain in summary["chains"]] == [("CODAchain1.txt", 60)]


def test_the_content_decides_and_not_the_name(tmp_path):
    np.save(array := io.BytesIO(), DRAWS)
    files = {
        "a.csv": gzip.compress(TEXT),
        "b.gz": TEXT,
        "c.gz": bz2.compress(array.getvalue()),
        "d.csv": b"BZh9" + TEXT,
        "e.csv": b"PAR1" + TEXT,
    }
    for path in f.write(tmp_path, files):
        assert read(path)[0] == DRAWS.tolist()


@each_packer
def test_several_members_that_arrive_a_byte_at_a_time(tmp_path, ending):
    packed = b"".join(map(PACKERS[ending], (TEXT[:101], b"", TEXT[101:]))) + bytes(8)
    (file,) = chain_files([tmp_path / "x"], Options())
    stream = GrowingFile(file.path)
    rows = []
    with closing(file), file.path.open("wb", buffering=0) as output:
        for byte in packed:
            output.write(bytes([byte]))
            while (pieces := file.read(stream, 100)) is not None:
                rows += [row for piece in pieces for row in piece.push.draws.tolist()]
    assert rows == DRAWS.tolist()


@each_packer
def test_a_file_that_is_cut_off_gives_its_whole_rows_and_a_warning(tmp_path, ending):
    within_a_number = TEXT.index(b"\n", 500) - 2
    packed = PACKERS[ending](TEXT[:within_a_number]) + PACKERS[ending](TEXT[within_a_number:])[:11]
    draws, file = read(f.write(tmp_path, {"x": packed})[0])
    assert draws == DRAWS[: TEXT.count(b"\n", 0, within_a_number) - 1].tolist()
    assert {"cut_off", "partial_line"} == set(file.contents.warnings)


def test_gzip_that_was_flushed_and_never_closed(tmp_path):
    packer = zlib.compressobj(wbits=31)
    packed = packer.compress(TEXT) + packer.flush(zlib.Z_SYNC_FLUSH)
    assert read(f.write(tmp_path, {"x": packed})[0])[0] == DRAWS.tolist()


def tar_archive():
    with tarfile.open(fileobj=(archive := io.BytesIO()), mode="w:gz") as tar:
        tar.addfile(tarfile.TarInfo("x.csv"))
    return archive.getvalue()


REFUSALS = {
    "incorrect data check": gzip.compress(TEXT)[:-8] + bytes(8),
    "other bytes after its end": lzma.compress(TEXT) + TEXT,
    "no draws before its bzip2 data are cut off": bz2.compress(TEXT)[:200],
    "a tar archive": tar_archive(),
    "an .rds file of R": gzip.compress(b"X\n\0\0\0\3\0\4"),
    "Parquet inside gzip": gzip.compress(b"PAR1\x15\4"),
    "line 62 has 1 cell": gzip.compress(TEXT + b"1\n"),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals(cli, tmp_path, cause):
    assert cause in cli.refusal(*f.write(tmp_path, {"x": REFUSALS[cause]}))


@pytest.mark.parametrize(("ending", "row"), [("gz", b"\n"), ("bz2", b"0"), ("xz", b"0,0\n"), ("zst", b"#\n")])
def test_gigabytes_of_nothing_are_refused_before_they_are_parsed(tmp_path, ending, row):
    member = PACKERS[ending](row * (2**22 // len(row)))
    (path,) = f.write(tmp_path, {"x": PACKERS[ending](TEXT) + member * 1000})
    (file,) = chain_files([path], Options())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="past the limit for compressed data"):
            next(read_pieces(file))
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
