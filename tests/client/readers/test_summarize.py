import io
import os
import re
import threading

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import halfwidth as hw
from tests.client.readers import formats as f
from tests.client.readers.formats import means, normal, warnings, write

DRAWS = normal(60)
FORMATS = f.every_format(DRAWS)
WEIGHTS = np.random.default_rng(1).integers(1, 6, 60)


def of(draws, weights=None, names="ab"):
    return approx(dict(zip(names, np.average(draws, axis=0, weights=weights), strict=True)), rel=1e-12)


def npy(array, **options):
    data = io.BytesIO()
    np.lib.format.write_array(data, array, **options)
    return data.getvalue()


def as_a_spreadsheet(text):
    """Opened and saved again where the decimal mark is a comma."""
    rows = [
        line.split() if " " in line and line[0] in " 0123456789" else re.split("[,\t]", line)
        for line in text.splitlines()
    ]
    return "".join(";".join(row).replace(".", ",") + ";\r\n" for row in rows)


SAVINGS = {
    "as written": str,
    "utf-8 mark": lambda text: "\ufeff" + text,
    "utf-16, crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank rows": lambda text: text.replace("\n", "\n \n"),
    "no final line end": lambda text: text.rstrip("\n"),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_however_it_was_saved(cli, tmp_path, kind, saving):
    paths = write(tmp_path, {name: SAVINGS[saving](text) for name, text in FORMATS[kind].items()})
    summary = cli.summary(paths[0], "--burn-in", 0)
    assert (summary["draws"], means(summary), summary["warnings"]) == (60, of(DRAWS), [])


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_through_a_spreadsheet(cli, tmp_path, kind):
    path = write(tmp_path, FORMATS[kind])[0]
    path.write_text(as_a_spreadsheet(path.read_text()), newline="")
    summary = cli.summary(path, "--burn-in", 0)
    assert (summary["draws"], means(summary)) == (60, of(DRAWS))


def test_the_figures_are_those_of_the_draws_in_memory(cli, tmp_path):
    chains = [normal(1500, seed) for seed in range(2)]
    swapped = "b,a\n" + f.lines(chains[1][:, ::-1].tolist())
    paths = write(tmp_path, {"1.csv": f.table(chains[0]), "2.csv": swapped})
    found = cli.summary(*paths, "--burn-in", 100, "--quantiles", "0.1", "--estimator", "lugsail")
    exact = hw.summarize(chains, ["a", "b"], burn_in=100, quantiles=[0.1], estimator="lugsail").model_dump()
    for ours, theirs in zip(found["parameters"], exact["parameters"], strict=True):
        assert ours["mean"] == approx(theirs["mean"])
        assert ours["quantiles"][0] == approx(theirs["quantiles"][0])
    assert [chain["name"] for chain in found["chains"]] == ["1.csv", "2.csv"]


def test_a_long_file_is_read_exactly(cli, tmp_path):
    from halfwidth.readers.chain_file import chain_files
    from halfwidth.readers.finished import read_pieces
    from halfwidth.readers.source import Options

    rng = np.random.default_rng(2)
    draws = rng.normal(size=(30_000, 2)) * 10.0 ** rng.integers(-300, 300, (30_000, 2))
    draws[20_000] = np.nan, -np.inf
    (file,) = chain_files(write(tmp_path, {"long.csv": f.stan(draws, warm_up=5000)}), Options())
    np.testing.assert_array_equal(np.concatenate([piece.push.draws for piece in read_pieces(file)]), draws)
    assert file.contents.warnings["non_finite_cell"].message == "line 25012: 'a' is missing or NaN"


def test_it_says_whether_the_rule_holds_and_exits_0(cli, tmp_path):
    (path,) = write(tmp_path, {"out.csv": f.stan(normal(4000))})
    assert cli("summarize", path) == 0
    assert "The rule holds for 4,000 draws in 1 chain." in cli.out
    assert "Not parameters: lp__, accept_stat__, stepsize__, divergent__." in cli.out
    cli.summary(path, "--relative", 0.001)
    assert "The rule doesn't hold" in cli.err


def test_the_rule_is_judged_on_all_the_draws(cli, tmp_path):
    draws = np.concatenate([normal(20_000), normal(5000, 1) + 5])
    cli("summarize", *write(tmp_path, {"out.csv": f.stan(draws)}), "--max-draws", 10)
    assert "The rule doesn't hold for 25,000 draws" in cli.out


def test_burn_in_is_automatic_only_where_warm_up_is_not_marked(cli, tmp_path):
    draws = normal(4000)
    draws[:200] += np.linspace(50, 0, 200)[:, None].round(3)
    bare = "".join(line for line in f.stan(draws).splitlines(True) if line[0] != "#")
    marked, *others = write(tmp_path, {"s.csv": f.stan(draws), "t.csv": f.table(draws), "bare.csv": bare})
    assert cli.summary(marked)["chains"][0]["burn_in"] == 0
    for path in others:
        assert 150 < cli.summary(path)["chains"][0]["burn_in"] < 400
    cli("summarize", others[0])
    assert re.search(r"Burn-in dropped: \d+ from t.csv", cli.out)


def test_stan_names_and_divergences(cli, tmp_path):
    text = f.stan(normal(60, width=3), "m.1.2,t.1:2.3,z", warm_up=10, divergent=(3, 9))
    summary = cli.summary(*write(tmp_path, {"out.csv": text}))
    assert list(means(summary)) == ["m[1,2]", "t[1].2[3]", "z"]
    assert warnings(summary)["divergences"].startswith("2 of ")
    assert summary["chains"][0]["divergences"] == 2


def test_stan_without_parameters_has_no_warm_up_to_drop(cli, tmp_path):
    head = f.stan(DRAWS, warm_up=10).partition("lp__")[0]
    text = head + "lp__,accept_stat__,a,b\n" + f.lines([[0, 0, *row] for row in DRAWS.tolist()])
    assert means(cli.summary(*write(tmp_path, {"out.csv": text}))) == of(DRAWS)


def test_stan_whose_warm_up_was_deleted_loses_no_draws(cli, tmp_path):
    text = re.sub(r"-9,0.*\n", "", f.stan(DRAWS, warm_up=10))
    assert means(cli.summary(*write(tmp_path, {"out.csv": text}))) == of(DRAWS)


@pytest.mark.parametrize("cut", ["0.25", "0.25,", "0.25,-", "0.25,1.5e-"])
def test_a_half_written_last_line_is_left_out_with_a_warning(cli, tmp_path, cut):
    summary = cli.summary(*write(tmp_path, {"t.csv": f.table(DRAWS) + cut}), "--burn-in", 0)
    assert means(summary) == of(DRAWS)
    assert "t.csv: line 62 is unfinished" in warnings(summary)["partial_line"]


def test_weights_are_repeats(cli, tmp_path):
    files = {"c.1.txt": f.cobaya(DRAWS, WEIGHTS), "t.csv": f.table(DRAWS.repeat(WEIGHTS, axis=0))}
    files["r.csv"] = "a,repeats,b\n" + f.lines(np.insert(DRAWS, 1, WEIGHTS, axis=1).tolist())
    weighted, spelt_out, column = (cli.summary(path, "--burn-in", 0) for path in write(tmp_path, files))
    assert (weighted["draws"], means(weighted)) == (WEIGHTS.sum(), of(DRAWS, WEIGHTS))
    assert weighted["parameters"] == spelt_out["parameters"] == column["parameters"]


def test_other_weights_are_importance_weights(cli, tmp_path):
    weights = (WEIGHTS - 1) / 8
    (path,) = write(tmp_path, {"g.txt": f.getdist(DRAWS, weights)})
    summary = cli.summary(path, "--format", "getdist", "--burn-in", 0)
    assert means(summary) == of(DRAWS, weights, ["x0", "x1"])
    assert "importance_weights" in warnings(summary)


def test_a_tempered_cobaya_chain_is_warned_of(cli, tmp_path):
    assert "tempered" in warnings(cli.summary(*write(tmp_path, {"c.txt": f.cobaya(DRAWS, WEIGHTS, 2)})))


def test_a_column_of_chains_splits_the_file(cli, tmp_path):
    rows = [[-1, *row, i % 3, i // 3, i] for i, row in enumerate(DRAWS.tolist())]
    (path,) = write(tmp_path, {"d.csv": "lp__,a,b,.chain,.iteration,.draw\n" + f.lines(rows)})
    summary = cli.summary(path, "--burn-in", 0)
    assert means(summary) == of(DRAWS)
    assert {chain["name"]: chain["draws"] for chain in summary["chains"]} == {
        f"d.csv:{i}": 20 for i in range(3)
    }


def test_a_parameter_may_have_a_counters_name(cli, tmp_path):
    (path,) = write(
        tmp_path, {"t.csv": "step,state\n" + f.lines([(x, int(y > 0)) for x, y in DRAWS.tolist()])}
    )
    assert list(means(cli.summary(path))) == ["step", "state"]


def test_a_coda_index_may_be_among_the_files(cli, tmp_path):
    files = {**FORMATS["jags"], "CODAchain2.txt": f.coda(DRAWS + 1)}
    summary = cli.summary(*write(tmp_path, files), "--burn-in", 0)
    assert (len(summary["chains"]), means(summary)) == (2, of(DRAWS + 0.5))


@pytest.mark.parametrize(
    ("array", "names"),
    [
        (DRAWS, ["x0", "x1"]),
        (np.asfortranarray(normal(300_000)), ["x0", "x1"]),
        ((DRAWS * 100).astype(">i2"), ["x0", "x1"]),
        (DRAWS[:, 0].astype("f4"), ["x0"]),
        (DRAWS[:, :1], ["x0"]),
        (np.rec.fromarrays(DRAWS.T, names="a,σ"), ["a", "σ"]),
    ],
    ids=range(6),
)
@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_npy(cli, tmp_path, array, names):
    summary = cli.summary(*write(tmp_path, {"chain": npy(array)}), "--burn-in", 0)
    values = np.array(array.tolist(), float).reshape(len(array), -1)
    assert means(summary) == approx(dict(zip(names, values.mean(0), strict=True)), abs=1e-12)


def test_a_guessed_code_page_is_warned_of(cli, tmp_path):
    (path,) = write(tmp_path, {"t.csv": f.table(DRAWS).replace("b", "σ").encode("cp1253")})
    assert "--encoding" in warnings(cli.summary(path))["encoding"]
    summary = cli.summary(path, "--encoding", "cp1253")
    assert (list(means(summary)), summary["warnings"]) == (["a", "σ"], [])


def test_a_missing_value_marks_its_parameter_and_names_its_line(cli, tmp_path):
    summary = cli.summary(*write(tmp_path, {"t.csv": f.table(normal(4000)) + "0.5,NA\n"}))
    assert [parameter["status"] for parameter in summary["parameters"]] == ["ok", "non_finite"]
    assert "t.csv: line 4002: 'b' is missing" in warnings(summary)["non_finite_cell"]
    assert "doesn't hold" in cli.err


def test_a_pipe(cli, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=(f.stan(DRAWS),), daemon=True).start()
    assert means(cli.summary(pipe)) == of(DRAWS)


def test_chains_in_different_folders_get_different_names(cli, tmp_path):
    for i in "12":
        (tmp_path / i).mkdir()
    paths = write(tmp_path, {"1/t.csv": f.table(DRAWS), "2/t.csv": f.table(-DRAWS)})
    assert [chain["name"] for chain in cli.summary(*paths)["chains"]] == ["1/t.csv", "2/t.csv"]
    assert "are one file" in cli.refusal(paths[0], tmp_path / "2/../1/t.csv")


LOG = "Sample\ta\n0\t1.5\n10\t2\n"
REFUSED = [
    ({"x": ""}, "x is empty"),
    ({"x": f.stan(DRAWS[:0])}, "x has no draws"),
    ({"x": f.stan(DRAWS[:0], warm_up=9)}, "no draws after its 9 rows of warm-up"),
    ({"x": f.stan(DRAWS, method="variational")}, "x: Stan's variational method"),
    ({"x": f.stan(DRAWS[:1], method="optimize")}, "x: Stan's optimize method"),
    ({"x": "lp__,log_p__,log_g__,a\n0,0,0,1\n"}, "variational"),
    ({"x": f.stan(DRAWS, warm_up=9).replace("= true", "= false")}, "x: line 18 ends the warm-up"),
    ({"x": f.stan(DRAWS) * 2}, "line 83 repeats the header"),
    ({"x": LOG + "0\t2\n"}, "x: line 4, column 'Sample': 0 doesn't count on"),
    ({"x": LOG + "20\n30\t1\n"}, "x: line 4 has 1 cell"),
    ({"x": "a,a\n1,2\n"}, "x: line 1 names 'a' 2 times"),
    ({"x": "a,\x1b[2J\n1,2\n"}, r"x: line 1: a parameter's name .*\\x1b"),
    ({"x": "Iteration\n1\n"}, "names no parameter"),
    ({"x": "a,repeats\n1,0.5\n"}, "line 2, column 'repeats': 0.5 isn't a whole number"),
    ({"x": f.cobaya(DRAWS[:2], [1, -1])}, "line 3, column 'weight': -1 can't be a weight"),
    (
        {"x": f.cobaya(DRAWS, WEIGHTS).replace(" a ", " ")},
        "line 2 has 8 cells, but the header on line 1 has 7",
    ),
    ({"g_1.txt": f.getdist(DRAWS, WEIGHTS)}, "--format getdist or --format table"),
    ({"g_1.txt": f.getdist(DRAWS, WEIGHTS), "g.paramnames": "a\n"}, "line 1 has 4 cells, but .* make 3"),
    ({"CODAchain1.txt": f.coda(DRAWS)}, "its index isn't beside it"),
    ({"c.out": f.coda(DRAWS[1:]), "c.ind": f.coda_index(60)}, "there are 118 rows, but .*c.ind lists 120"),
    ({"c.out": f.coda(DRAWS), "c.ind": "a 1 50\nb 51 120\n"}, "line 2 of .*c.ind gives 'b' 70 draws"),
    ({"c.out": f.coda(DRAWS), "c.ind": "a 1 120\n"}, "line 61, column 'iteration': 1001 doesn't count on"),
    ({"c.out": "1 0.5\n2 0.5\n1 0.5\n3 0.5\n", "c.ind": f.coda_index(2)}, "line 4, .* 3 differs"),
    ({"x": npy(DRAWS)[:-3]}, "x: the array is cut short"),
    ({"x": npy(DRAWS) * 2}, "save one array in a file"),
    ({"x": npy(np.zeros((2, 3, 4)))}, r"shape \(2, 3, 4\)"),
    ({"x": npy(np.array([{}]), allow_pickle=True)}, "not pickles"),
    ({"x": b"PK\x03\x04..."}, "zip archive"),
]


@pytest.mark.parametrize(("files", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals(cli, tmp_path, files, message):
    assert re.search(message, cli.refusal(write(tmp_path, files)[0]))


def test_files_of_different_models_and_files_that_are_not_there(cli, tmp_path):
    paths = write(tmp_path, {"1.csv": "a,b\n1,2\n", "2.csv": "a,c\n1,2\n"})
    assert re.search("2.csv has no column 'b', which .*1.csv has", cli.refusal(*paths))
    assert re.search("can't read .*3.csv: No such file", cli.refusal(tmp_path / "3.csv"))
    assert "Is a directory" in cli.refusal(tmp_path)
