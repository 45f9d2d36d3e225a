"""Whatever bytes come, a parser gives a value or its own error."""

import io
import json
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.errors import FormatError, InputError
from halfwidth_core.models.query import Query
from halfwidth_core.models.spec import Spec
from halfwidth_core.state import codec
from halfwidth_core.state.chain import Chain, ChainState, fold
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.rows import Rows
from halfwidth_service.http.bodies import CSV, JSON, NPY, NPZ, parse_push
from tests.chains import ar1

SPEC = Spec(parameters=["a", "b"], non_finite="flag")
FIELDS = {"draws": ar1(1, 3, width=2), "repeats": np.array([1, 2, 3]), "regenerations": np.array([1])}


def saved(save, *plain, **named):
    save(file := io.BytesIO(), *plain, **named)
    return file.getvalue()


BODIES = [
    (NPY, saved(np.save, FIELDS["draws"])),
    (NPZ, saved(np.savez, **FIELDS)),
    (NPZ, saved(np.savez_compressed, **FIELDS)),
    (JSON, json.dumps({name: value.tolist() for name, value in FIELDS.items()}).encode()),
    (CSV, b"b,a,repeats\n1,2.5,1\n-3e2,4,2\n"),
]


def damaged(data, rng):
    """A few bytes replaced, put in or cut out, more often near the start."""
    for _ in range(rng.integers(1, 4)):
        at = int(len(data) * rng.random() ** rng.choice([1, 4]))
        new = rng.choice([b"\xff", b"\0", b"9", b"-", b"(", rng.bytes(1), b"\xff" * 8, b""])
        data = data[:at] + bytes(new) + data[at + rng.choice([len(new), len(new), 0, 8, len(data)]) :]
    return data


def accepts(body, kind):
    try:
        push = parse_push(SPEC, body, kind, 2**20)
    except InputError as error:
        assert error.detail  # noqa: PT017
        return False
    assert (push.draws.dtype, push.draws.shape[1]) == (np.float64, 2)
    assert sum(map(len, push.pieces())) == push.received
    return True


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning", "ignore::SyntaxWarning")
@pytest.mark.parametrize(("kind", "body"), BODIES, ids=["npy", "npz", "deflated", "json", "csv"])
def test_damaged_bodies(kind, body):
    rng = np.random.default_rng(1)
    assert accepts(body, kind)
    assert {accepts(damaged(body, rng), kind) for _ in range(600)} == {True, False}


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3) | st.just(10**400),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=6,
)


@settings(max_examples=150)
@given(st.sampled_from([*FIELDS, "log_weights"]), VALUES | st.lists(VALUES, min_size=2, max_size=2))
def test_any_json_in_any_field(field, value):
    accepted = accepts(json.dumps({"draws": [[1, 2], [3, 4]], field: value}).encode(), JSON)
    assert not (accepted and isinstance(value, str | dict))


@settings(max_examples=100)
@given(
    arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0, max_side=2)),
    st.booleans(),
)
def test_any_array_arrives_as_its_values_or_is_refused(array, by_column):
    body = saved(np.save, np.array(array, order="F" if by_column else "C"))
    if array.dtype.kind in "fiub" and array.shape[1:] == (2,):
        with np.errstate(invalid="ignore"):
            expected = array.astype(float)
        np.testing.assert_array_equal(parse_push(SPEC, body, NPY, 2**20).draws, expected)
    else:
        assert not (accepts(body, NPY) and (array.dtype.kind not in "fiub" or array.ndim > 2))


@cache
def folded():
    rng, n = np.random.default_rng(2), 17_000 + 128
    rows = Rows(ar1(2, n, width=2), rng.random(n) < 0.002, rng.standard_normal(n))
    chain = fold(Layout(SPEC), Chain("0", ChainState(), rows))
    return chain, codec.encode_state(chain.state) | {"tail": codec.encode_rows(chain.tail)}


def summary_of(fields, count):
    layout = Layout(SPEC)
    state = codec.decode_state(layout, count, fields, True)
    return Snapshot(SPEC, layout, [Chain("0", state, codec.decode_rows(fields["tail"], 2))], True).summary(
        Query()
    )


def test_stored_state_comes_back_as_it_was():
    chain, fields = folded()
    assert summary_of(fields, chain.state.folded) == Snapshot(SPEC, Layout(SPEC), [chain], True).summary(
        Query()
    )


def test_damaged_state_is_named_or_summarised():
    (chain, fields), rng, refused = folded(), np.random.default_rng(3), 0
    for _ in range(150):
        name = rng.choice(["lag", "tail", "0:open", "0:0", "0:1", "0:65"])
        try:
            summary_of(fields | {name: damaged(fields[name], rng)}, chain.state.folded).model_dump_json()
        except FormatError:
            refused += 1
    assert 40 < refused < 150


@pytest.mark.parametrize("change", ["missing", "swapped", "newer", "miscounted"])
def test_state_that_does_not_fit_together_is_refused(change):
    chain, fields = folded()
    fields, count = dict(fields), chain.state.folded + 256 * (change == "miscounted")
    if change == "missing":
        del fields["0:7"]
    if change == "swapped":
        fields["0:7"], fields["0:8"] = fields["0:8"], fields["0:7"]
    if change == "newer":
        fields["0:7"] = b"\3" + fields["0:7"][1:]
    with pytest.raises(FormatError, match="upgrade" if change == "newer" else "damaged"):
        summary_of(fields, count)


@given(st.binary(max_size=60), st.integers(0, 4))
def test_any_bytes_as_rows(data, flags):
    with suppress(FormatError):
        rows = codec.decode_rows(bytes([1, flags]) + data, 2)
        assert len(data) == len(rows) * (16 + 4 * (flags & 2) + (flags & 1))
