"""The header of an .npy array, against what NumPy writes."""

import io

import numpy as np
import pytest

from halfwidth_core.formats.npy import data_offset, has_header, parse_header


def saved(array, version=None):
    file = io.BytesIO()
    np.lib.format.write_array(file, array, version)
    return file.getvalue()


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
@pytest.mark.parametrize("order", "CF")
def test_a_header_is_read_once_all_of_it_has_come(version, order):
    array = np.ones((5, 3), ">f4", order)
    data = saved(array, version)
    start = len(data) - array.nbytes
    assert data_offset(data) == start
    assert parse_header(data) == ((5, 3), order == "F", array.dtype, ())
    for size in range(len(data)):
        assert has_header(data[:size], 1000) == (size >= start)


def test_the_names_of_records_may_be_any_text():
    array = np.zeros(2, [("θ", float), ("b", float)])
    assert parse_header(saved(array, (3, 0))).field_names == ("θ", "b")


def test_a_bad_header_raises_value_error():
    data = saved(np.ones(3))
    for bad in (b"", b"a,b\n1,2\n", data[:7], data[:40], data.replace(b"}", b"(")):
        with pytest.raises(ValueError, match=r"don't begin|damaged"):
            parse_header(bad)
    with pytest.raises(ValueError, match="damaged"):
        parse_header(data, max_size=20)
