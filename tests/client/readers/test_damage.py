"""Whatever is done to a file, reading it gives draws or an `InputError`, and the same however it comes."""

import io
import re
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from halfwidth import InputError
from halfwidth.readers import FORMATS
from halfwidth.readers.chain_file import chain_files
from halfwidth.readers.source import Options
from tests.client.readers.formats import every_format, normal, write

DRAWS = normal(4)
FILES = {
    kind: {name: text.encode() for name, text in files.items()} for kind, files in every_format(DRAWS).items()
}
for order in "CF":
    np.save(saved := io.BytesIO(), np.asarray(DRAWS, order=order))
    FILES[f"npy {order}"] = {"chain.npy": saved.getvalue()}

_WORDS = [b"", b"nan", b"inf", b"1e999", b"9" * 30, b"chain", b"repeats", b"__", b"\xff\xfe", b"'O'", b"()"]
_INSERTS = st.sampled_from([*_WORDS, *(bytes([c]) for c in b'\n\r\t ,;"#-.0\0')]) | st.binary(max_size=3)
_EDITS = st.tuples(st.integers(0, 1), st.integers(0, 600), st.sampled_from([0, 1, 2, 5, 30, 999]), _INSERTS)


def read(path, size, options=None):
    (file,) = chain_files([path], options or Options())
    stream, pieces = io.BytesIO(path.read_bytes()), []
    with closing(file):
        while (more := file.read(stream, size)) is not None:
            pieces += more
        pieces += file.end(whole=True)
    for piece in pieces:
        assert piece.push.draws.shape[1] == len(file.contents.parameters)
    return [row for piece in pieces for row in piece.push.draws.tolist()]


@pytest.mark.parametrize("kind", FILES)
def test_a_byte_at_a_time(tmp_path, kind):
    assert read(write(tmp_path, FILES[kind])[0], 1) == DRAWS.tolist()


def test_stan_whose_warm_up_was_deleted_loses_no_draws_in_pieces(tmp_path):
    text = re.sub(rb"-9,0.*\n", b"", FILES["stan"]["out.csv"])
    assert read(write(tmp_path, {"out.csv": text})[0], 1) == DRAWS.tolist()


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=40)
@given(
    edits=st.lists(_EDITS, min_size=1, max_size=3),
    size=st.sampled_from([7, 10**4]),
    forced=st.sampled_from([None] * 6 + [*FORMATS]),
)
def test_damage_gives_draws_or_an_input_error(tmp_path, kind, edits, size, forced):
    files = dict(FILES[kind])
    for which, at, removed, inserted in edits:
        name = list(files)[which % len(files)]
        at %= len(files[name]) + 1
        files[name] = files[name][:at] + inserted + files[name][at + removed :]
    with suppress(InputError):
        assert len(read(write(tmp_path, files)[0], size, Options(forced))) < 30
