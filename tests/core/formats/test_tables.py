import codecs
import io
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables import decode, parse_number, read_table
from halfwidth_core.formats.tables.body import join_blocks, parse_with_numpy
from halfwidth_core.formats.tables.reader import TableReader

CLEAN = "mu,σ\n0.125,-1.5\n2,3e-05\n-1234.5,4\n"
VALUES = [[0.125, -1.5], [2, 3e-05], [-1234.5, 4]]


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


SAVED = {
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-32", "utf-16-le", "utf-16-be")},
    "utf-16 big-endian mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no final line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": each_line(lambda x: '"' + x.replace(",", '","').replace(".", ",") + '"'),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": each_line(lambda line: "".join(f"{cell:>12}" for cell in line.split(","))),
    "padded": CLEAN.replace(",", " , "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "trailing separators": each_line(lambda line: line + ",,"),
    "quoted": each_line(lambda line: '"' + line.replace(",", '" , "') + '"'),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,\n \n"),
    "title": "Posterior draws of run 2\n" + CLEAN,
    "two-word title": "My draws\n" + CLEAN,
    "padded title": "Draws,\n,\n" + CLEAN,
    "title with a lone quote": '"Best run\n' + CLEAN,
    "details": "Sampler,Gibbs\nSeed,42\n\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments": '# made by hand\n"# a, b",\n' + CLEAN.replace("\n2", "\n# 1,2\n2"),
    "header in a comment": "# " + CLEAN,
    "header with commas above spaces": "mu,σ\n" + CLEAN.partition("\n")[2].replace(",", " "),
    "write.csv": '"","mu","σ"\n"1",0.125,-1.5\n"2",2,3e-05\n"3",-1234.5,4\n',
    "write.table": '"mu" "σ"\n"1" 0.125 -1.5\n"2" 2 3e-05\n"3" -1234.5 4\n',
    "words as row names": '"mu" "σ"\n"a b" 0.125 -1.5\n"c" 2 3e-05\n"d" -1234.5 4\n',
    "pandas": ",mu,σ\n0,0.125,-1.5\n1,2,3e-05\n0,-1234.5,4\n",
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "fortran": CLEAN.replace("e-", "D-"),
}


def as_bytes(text):
    return text if isinstance(text, bytes) else text.encode()


def in_pieces(data, size, bulk=parse_with_numpy):
    reader = TableReader(bulk=bulk)
    blocks = [reader.feed(data[i : i + size]) for i in range(0, len(data), size)]
    block = join_blocks([*blocks, reader.feed(b"", last=True)])
    return reader.heading, block


@pytest.mark.parametrize("expected", [(), ("mu", "σ")])
@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it(form, expected):
    table = read_table(as_bytes(SAVED[form]), expected)
    assert (table.names, table.values.tolist()) == (["mu", "σ"], VALUES)


@pytest.mark.parametrize("form", SAVED)
def test_it_may_come_a_byte_at_a_time(form):
    data = as_bytes(SAVED[form])
    heading, block = in_pieces(data, 1)
    assert (heading.names, block.values.tolist()) == (["mu", "σ"], VALUES)
    assert block.lines.tolist() == read_table(data).lines


@pytest.mark.parametrize("form", [form for form in SAVED if isinstance(SAVED[form], str)])
def test_a_long_table_keeps_its_values_and_lines(form):
    text = SAVED[form].replace("\r\r", "\r").replace("\r\n", "\n").replace("\r", "\n")
    short, lines = read_table(text.encode()), text.split("\n")
    if form in ("write.table", "no final line end", "dos end mark"):
        text = "\n".join(lines[:1]) + "\n"
        rows = [f'"{i + 1}" {lines[1][4:]}' if form == "write.table" else lines[1] for i in range(600)]
        expected = [VALUES[0]] * 600
    else:
        rows, expected = [lines[i - 1] for i in short.lines] * 200, VALUES * 201
    table = read_table((text + "\n".join(rows)).encode())
    assert table.values.tolist() == expected
    assert table.lines[-1] == text.count("\n") + 600


def test_the_quick_parser_gets_nearly_all_of_an_ordinary_table():
    seen = []
    rows = "".join(f'"{i}", {i}.5, -1e-3,\r\n' for i in range(20_000))
    in_pieces(f",a,b\n{rows}# done\n".encode(), 10**6, lambda x: seen.append(parse_with_numpy(x)) or seen[-1])
    assert sum(map(len, seen)) > 0.99 * 60_000


@pytest.mark.parametrize(
    ("text", "names", "values"),
    [
        ("1,2\n3,4", None, [[1, 2], [3, 4]]),
        ("1.5\n2\n", None, [[1.5], [2]]),
        ("A title\nmu\n1.5\n", ["mu"], [[1.5]]),
        ("mu;\n0,5;\n", ["mu"], [[0.5]]),
        ("Na,K\n1,2\n", ["Na", "K"], [[1, 2]]),
        ("t[1,1],t[1,2]\n1,2\n", ["t[1,1]", "t[1,2]"], [[1, 2]]),
        ("log rate,mean age\n1,2\n", ["log rate", "mean age"], [[1, 2]]),
        (",0,1\n0,2.5,3\n", ["0", "1"], [[2.5, 3]]),
        ("a,b\n#N/A,1\n#VALUE!,2\n,3\n", ["a", "b"], [[math.nan, 1], [math.nan, 2], [math.nan, 3]]),
        ("a,b\n1,\n2,3\n", ["a", "b"], [[1, math.nan], [2, 3]]),
        ("a;b\n1,234;2\n", ["a", "b"], [[1.234, 2]]),
        ("a,b\n", ["a", "b"], np.empty((0, 2))),
        ("\n# nothing\n", None, np.empty((0, 0))),
    ],
)
def test_shapes_and_names(text, names, values):
    table = read_table(text.encode())
    assert table.names == names
    np.testing.assert_array_equal(table.values, np.array(values, float), strict=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3\n", "line 3 has 1 cell, but the header has 2"),
        ("a,b\n1,2\n3,4,5\n", "line 3 has 3 cells"),
        ("1,2\n\n3,4,5\n", "line 3 has 3 cells, but the first row has 2"),
        ("a,b,c\n1,2\n", "line 2 has 2 cells, but the header has 3"),
        ("a,b\n1,2\n3,x\n", "line 3, column 'b': 'x' isn't a number"),
        ("a,b\nabout 1,2\n3,4\n", "line 2, column 'a': 'about 1' isn't a number"),
        ("a\tb\tc\n0\tabout 1\t2\n3\t4\t5\n", "line 2, column 'b': 'about 1' isn't a number"),
        ("x1,2\n3,4\n", "line 1, column 1: 'x1' isn't a number"),
        ("a,b\n1,yes\n2,no\n", "line 2, column 'b': 'yes' isn't a number"),
        ("a,b\n" + "1,yes\n" * 300, "line 2, column 'b': 'yes' isn't a number"),
        ("a,b\n1,2\n3,--\n", "line 3, column 'b': '--' isn't a number"),
        (",a,b\nunits,m,kg\ndraw,,\n0,1,2\n", "line 1 begins a header of 3 lines"),
        ("a\nabout 1\n2\n", "line 1 and line 2 could each be the header"),
        ("a,b\nm,kg\n1,2\n", "line 1 and line 2 could each be the header"),
        ("a,b\nm,\n1,2\n", "line 1 and line 2 could each be the header"),
        ("a,,c\n1,2,3\n", "line 1 is the header, but gives column 2 no name"),
        ("a,b\n1,2\na,b\n3,4\n", "line 3 repeats the header"),
        ("a,b\n0.5,1,2\n", "line 2 has 3 cells, but the header on line 1 names 2"),
        ("a,b\n1,5,2\n1,25,3\n", "line 3 has 3 cells, but the header on line 1 names 2"),
        (",b\n0.5,1\n", "line 2 has 2 cells, but the header on line 1 names 1"),
        ("mu\n0,5\n1,25\n", "line 2: the comma in '0,5' could mark decimals or a second column"),
        ("a\tb\n1,234\t5\n", "line 2: the comma in '1,234' could mark decimals or thousands"),
        ("a;b\n1,5;2\n1.234;3\n", "line 2: the comma in '1,5' .* as line 3 has a point"),
        ("a;b\n" + "1.5;2\n" * 999 + "1,234;3\n", "line 1001: the comma in '1,234'"),
        ("a;b\n" + "1,5;2\n" * 999 + "1.234;3\n", "as line 1001 has a point"),
        ("a,b\n" + "1.5,2,\n" * 999 + "1.5,,2\n", "line 1001 has 3 cells"),
        ('a,b\n1,2\n"3"4,5\n', "line 3 can't be split"),
        ("a,b\n1,2\n1_0,2\n", "'1_0' isn't a number"),
        ("a,b\n1,2\n3,4\n".encode("utf-16") + b"\x00\xd8a\x00", "line 4 isn't valid utf-16"),
        (b"\x1f\x8b\x08\x00", "gzip"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_what_is_doubtful_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read_table(as_bytes(text))


def test_expected_names_may_look_like_numbers_or_comments():
    assert read_table(b"2,1\n3,4\n", ["1", "2"]).names == ["2", "1"]
    assert read_table(b"#a,b\n3,4\n", ["#a", "b"]).names == ["#a", "b"]
    assert read_table(b"a b;c\n3\n", ["a b;c"]).names == ["a b;c"]
    assert read_table(b"# b a\n# seed=1\n3,4\n", ["a", "b"]).names == ["b", "a"]
    assert read_table(b"# two words\n3,4\n", ["a", "b"]).names is None


@pytest.mark.parametrize("form", [form for form in SAVED if "header" not in form])
def test_only_the_expected_columns(form):
    table = read_table(as_bytes(SAVED[form]), ["Σ", "MU", "absent"], only=True)
    assert (table.names, table.values.tolist()) == (["mu", "σ"], VALUES)


def test_the_other_columns_may_hold_text():
    text = b'Costs by state\nstate,Cost,plan\nAZ,1.5,"a, b"\n\nNM,,c d\n'
    table = read_table(text, ["cost"], only=True)
    assert (table.names, repr(table.values.tolist()), table.lines) == (["Cost"], "[[1.5], [nan]]", [3, 5])
    assert read_table(text, ["absent"], only=True).names is None
    for bad, message in ((b"TX,dear,e", "line 6, column 'Cost'"), (b"TX,1,5,e", "line 6 has 4 cells")):
        with pytest.raises(InputError, match=message):
            read_table(text + bad, ["cost"], only=True)


def test_legacy_code_pages():
    assert decode("größe\r".encode("cp1252")) == "größe\n"
    assert read_table(CLEAN.encode("cp1253"), charset="cp1253").names == ["mu", "σ"]
    assert read_table(CLEAN.encode("cp1253"), ["mu", "σ"]).names == ["mu", "σ"]
    assert read_table(codecs.BOM_UTF8 + CLEAN.encode(), charset="latin-1").names == ["mu", "σ"]
    assert read_table(CLEAN.encode("utf-16-be"), charset="utf-16").names == ["mu", "σ"]


@pytest.mark.parametrize("charset", ["nonsense", "hex", "punycode", "undefined", "a\0"])
def test_an_unknown_charset(charset):
    with pytest.raises(InputError, match="isn't a known encoding"):
        read_table(b"1,2\n", charset=charset)


def test_spellings_of_nan_and_infinity():
    for cell in ("nan", "-NaN", "NA", "<NA>", "#N/A", "nan(ind)", "-1.#IND", "1.#QNAN", "NaNQ", "null", ""):
        assert math.isnan(parse_number(cell)), cell
    for cell in ("inf", "+Inf", "Infinity", "∞", "1.#INF00"):
        assert (parse_number(cell), parse_number("-" + cell.lstrip("+"))) == (math.inf, -math.inf)
    for cell in ("1e", "-", "1.2.3", "1,2,3", "0x10", "٣", "1 000", "9" * 100_000 + "x"):
        assert parse_number(cell) is None


@settings(max_examples=30)
@given(
    arrays(float, st.tuples(st.integers(1, 80), st.integers(2, 4))),
    st.sampled_from([",", ";", "\t", " "]),
    st.integers(1, 3000),
)
def test_what_numpy_writes_comes_back_exactly(values, delimiter, size):
    text = io.BytesIO()
    np.savetxt(text, values, "%.17g", delimiter)
    np.testing.assert_array_equal(in_pieces(text.getvalue(), size)[1].values, values)


_BITS = [
    *'0159.,;\t "#-+e\n\r|a[]',
    "\n",
    "nan",
    "inf",
    "NA",
    "1.5",
    "2,5",
    "\0",
    "σ",
    "\u2212",
    "\x1a",
    "\x85",
]
texts = st.lists(st.sampled_from(_BITS), max_size=40).map("".join)


def outcome(read):
    try:
        block = read()
    except InputError as error:
        return str(error)
    return repr(block.values.tolist()), block.lines.tolist()


@settings(max_examples=300)
@given(st.sampled_from([",", ";", "\t", " "]), st.sampled_from(".,"), st.lists(texts, min_size=1, max_size=3))
def test_the_quick_parser_never_changes_the_outcome(delimiter, mark, cells):
    def never(_):
        raise ValueError

    start = delimiter.join("abc") + "\n" + delimiter.join([f'"0{mark}5"', "1", "2"]) + "\n"
    rest = delimiter.join([cell[:4] for cell in cells] + ["7"] * (3 - len(cells))) + "\n"
    data = (start + rest).encode()
    quick, careful = (
        outcome(lambda b=bulk: in_pieces(data, len(start), b)[1]) for bulk in (parse_with_numpy, never)
    )
    assert quick == careful


@settings(max_examples=400)
@given(
    st.binary(max_size=40) | texts.map(str.encode) | texts.map(lambda text: text.encode("utf-16")),
    st.sampled_from([(), ("a",), ("a", "1"), ("σ",)]),
    st.sampled_from([None, None, None, "utf-8", "utf-16", "utf-7", "cp932"]),
    st.booleans(),
)
def test_any_bytes_give_a_table_or_an_input_error(data, expected, charset, only):
    try:
        table = read_table(data, expected, charset, only=only)
    except InputError:
        return
    assert table.values.ndim == 2
    assert len(table.values) == len(table.lines)
    assert table.names is None or len(table.names) == table.values.shape[1]
