"""Parquet that Arrow wrote is read as the same table in CSV is. HDF5 is tested with the adapters."""

import datetime
import sys

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv, parquet

from halfwidth.readers import containers
from halfwidth.readers.chain_file import chain_files
from halfwidth.readers.growing import GrowingFile
from halfwidth.readers.source import Options
from tests.client.readers import formats as f

A, B = f.normal(300).T
COUNT = np.arange(300)
TABLES = {
    "plain": {"a": A, "b": B},
    "kinds": {"a": A, "n": (B * 9).astype(np.int8), "flag": B > 0, "half": (B * 9).round().astype("f4")},
    "chains": {".chain": COUNT // 100, ".iteration": COUNT % 100, "a": A, "diverging": B > 2},
    "labels": {"chain": pa.array(["x", "y"] * 150).dictionary_encode(), "a": A},
    "stan": {"lp__": B, "accept_stat__": B, "divergent__": (B > 2) * 1, "theta.1": A},
    "weights": {"a": A, "log_weights": B},
    "text": {"a": A, "day": [datetime.date(2020, 1, 2)] * 300, "b": list(map(str, B))},
    "resumed": {"state": np.r_[0:200, 150:250], "a": A},
}


def saved(tmp_path, columns):
    parquet.write_table(pa.table(columns), tmp_path / "draws", row_group_size=70)
    return tmp_path / "draws"


@pytest.mark.parametrize("name", TABLES)
def test_the_summary_is_that_of_the_csv(cli, tmp_path, monkeypatch, name):
    monkeypatch.setattr(containers, "_VALUES_PER_READ", 200)
    ours = cli.summary(saved(tmp_path, TABLES[name]))
    csv.write_csv(pa.table(TABLES[name]), tmp_path / "draws")
    theirs = cli.summary(tmp_path / "draws")
    assert f.warnings(ours).keys() == f.warnings(theirs).keys()
    assert {**ours, "warnings": []} == {**theirs, "warnings": []}


def test_a_null_is_missing_and_its_row_is_given(cli, tmp_path):
    summary = cli.summary(saved(tmp_path, {"a": A, "b": pa.array(B, mask=COUNT == 6)}))
    assert "row 7: 'b' is missing" in f.warnings(summary)["non_finite_cell"]


REFUSALS = {
    "the column 'theta' holds list": {"a": A[:2], "theta": [[1.0, 2.0], [3.0, 4.0]]},
    "the column 'a' doesn't hold only numbers": {"a": ["1.5", "oops"]},
    "row 3, column 'iter': 0 doesn't count on": {"iter": [0, 1, 0], "a": A[:3]},
    "the schema: the table seems to be in long form": {"variable": ["a", "b"], "value": A[:2]},
    "has no draws": {"a": A[:0]},
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals(cli, tmp_path, cause):
    assert cause in cli.refusal(saved(tmp_path, REFUSALS[cause]))


def test_a_file_that_is_cut_off_is_refused(cli, tmp_path):
    path = saved(tmp_path, TABLES["plain"])
    path.write_bytes(path.read_bytes()[:-100])
    assert "can't be read as Parquet" in cli.refusal(path)


def test_a_small_file_of_very_many_rows_is_refused(cli, tmp_path):
    zeros = pa.table({"a": np.zeros(2**20, bool)})
    with parquet.ParquetWriter(tmp_path / "x", zeros.schema, compression="zstd") as writer:
        for _ in range(40):
            writer.write_table(zeros)
    assert "past the limit for compressed data" in cli.refusal(tmp_path / "x")


def test_it_cant_be_followed_but_can_be_read_once(cli, tmp_path):
    path = saved(tmp_path, TABLES["plain"])
    cli.watch(path, code=2)
    assert "this is Parquet, which can't be followed" in cli.err
    (file,) = chain_files([path], Options(read_once=True))
    stream = GrowingFile(path)
    while file.read(stream, 1000) is not None:
        pass
    file.close()
    assert (file.rows, file.contents.ended) == (300, True)


def test_hdf5_without_its_library_says_what_to_install(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    (path,) = f.write(tmp_path, {"x": b"\x89HDF\r\n\x1a\n" + bytes(99)})
    assert "needs h5py: install halfwidth's extra 'hdf5'" in cli.refusal(path)
