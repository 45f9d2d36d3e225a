"""Logs whose columns, comments or rows are more than a table of draws."""

import re

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import halfwidth as hw
from tests.client.readers import formats as f
from tests.client.readers.formats import doubts, means, normal, warnings, write
from tests.client.readers.test_damage import read

DRAWS = normal(60)
ROWS = DRAWS.tolist()
WEIGHTS = np.random.default_rng(1).dirichlet(np.ones(60))
LIKELIHOODS = np.linspace(-90, -1, 60)


def of(draws, weights=None):
    return approx(dict(zip("ab", np.average(draws, axis=0, weights=weights), strict=True)), rel=1e-9)


def log(header, row, mark="\t"):
    """A table whose cells `row` makes from each draw's number and its two values."""
    return f.lines([header, *(row(i, a, b) for i, (a, b) in enumerate(ROWS))], mark)


def columns(**named):
    return f.lines([["a", "b", *named], *np.column_stack([DRAWS, *named.values()]).tolist()])


@pytest.fixture
def summary(cli, tmp_path):
    def summarize(text, *flags):
        return cli.summary(*write(tmp_path, {"log": text}), "--burn-in", 0, *flags)

    return summarize


SPACED = f.lines(ROWS, " ")
SAME_DRAWS = {
    "header, then settings": "# a b\n# seed=1 thin=2\n# rate: 0.3\n" + SPACED,
    "header, then as many words": "#a\tb\n#Toy model\n" + f.lines(ROWS, "\t"),
    "quoted header": '"#a"\t"b"\n"#seed=1"\n' + f.lines(ROWS, "\t"),
    "header amid comments": "# A toy model of mine\n# Columns: a b\n# -----\n" + SPACED,
    "header above many comments": "# a b\n" + "# one more line\n" * 1200 + SPACED,
    "title above a commented header": "Results of run 2\n# a b\n" + SPACED,
    "text in the middle": log(["Sample", "a", "path", "b"], lambda i, a, b: [i, a, f"2 {i} 6", b]),
    "text first": log(["stamp", "a", "b"], lambda i, a, b: [f"2026-01-01 10:{i:02}", a, b], ","),
    "text last, by spaces": log("abc", lambda i, a, b: [a, b, "yes" if i % 3 else "no"], " "),
    "trees": log(["a", "tree", "b"], lambda i, a, b: [a, f"((x:1,y:{i}),z:2);", b]),
    "quoted text": log(["a", "note", "b"], lambda i, a, b: [a, '"up, down"', b], ","),
    "text that begins empty": log(["a", "move", "b"], lambda i, a, b: [a, "swap" * (i > 6), b], ","),
    "text with a few numbers": log(["a", "id", "b"], lambda i, a, b: [a, "f" * (i % 9 != 8) + "12", b]),
    "text under a comment": log(["#iter", "a", "b", "move"], lambda i, a, b: [i, a, b, "swap"]),
    "text and row names": log(['"a"', '"b"', '"m"'], lambda i, a, b: [f'"{i + 1}"', a, b, '"x y"'], " "),
    "settings above text": "Model:\tToy\nSeed:\t1\nRuns:\t2\n" + log("abc", lambda i, a, b: [a, b, "x"]),
    "BayesTraits's columns": log(["Iteration", "Tree No", "a", "b"], lambda i, a, b: [i, i % 7, a, b]),
    "a clock": log(["iter", "a", "b", "elapsed_time"], lambda i, a, b: [i, a, b, i / 2]),
    "NONMEM": f.nonmem(DRAWS, burn_in=9),
    "NONMEM's other steps": f.nonmem(-DRAWS, method="Iterative Two Stage")
    + f.nonmem(DRAWS)
    + f.nonmem(-DRAWS, method="First Order"),
}


@pytest.mark.parametrize("form", SAME_DRAWS)
def test_only_the_parameters_are_read_however_the_bytes_come(summary, tmp_path, form):
    found = summary(SAME_DRAWS[form])
    assert (found["draws"], means(found)) == (60, of(DRAWS))
    assert set(warnings(found)) <= {"text_column"}
    assert read(tmp_path / "log", 7) == ROWS


def test_a_column_of_text_is_named(summary):
    assert "'tree'" in warnings(summary(SAME_DRAWS["trees"]))["text_column"]


def test_two_comments_that_could_be_the_header_are_warned_of(summary):
    found = summary("# Toy model\n# a b\n" + SPACED)
    assert (means(found), list(warnings(found))) == (of(DRAWS), ["doubtful_header"])


@pytest.mark.parametrize(
    ("header", "kept"),
    [
        ("iter time lnL", ["lnL"]),
        ("iter time rate", ["time", "rate"]),
        ("Sample posterior time", ["posterior", "time"]),
        ("x time topo", ["x", "time", "topo"]),
    ],
)
def test_time_is_a_clock_only_where_a_sampler_logs_one(summary, header, kept):
    assert list(means(summary(log(header.split(), lambda i, a, b: [i, a, b])))) == kept


@pytest.mark.parametrize("mark", ["--", "-", "?", ".", "*****"])
@pytest.mark.parametrize("rows", [{0}, {0, 1, 2, 3, 4, 5}, {30}, set(range(60))])
def test_a_mark_for_a_missing_value_marks_its_column_only(summary, mark, rows):
    found = summary(log(["Iteration", "a", "b"], lambda i, a, b: [i, a, mark if i in rows else b]))
    assert (found["draws"], means(found)) == (60, {"a": approx(DRAWS[:, 0].mean()), "b": None})
    assert f"line {min(rows) + 2}: 'b' is missing" in warnings(found)["non_finite_cell"]


@pytest.mark.parametrize("labels", [("chain1", "chain2"), ("x" * 300 + "1", "x" * 300 + "2")])
def test_labels_split_a_file_into_chains(summary, labels):
    found = summary(log(["a", "b", "Chain"], lambda i, a, b: [a, b, labels[i % 3 == 0]], ","))
    assert (means(found), sorted(chain["draws"] for chain in found["chains"])) == (of(DRAWS), [20, 40])


def test_a_label_that_one_row_has_is_doubtful(summary):
    text = log(["chain", "a", "b"], lambda i, a, b: ["Total" if i == 59 else "one", a, b])
    assert "stray_label" in doubts(summary(text))


WEIGHTED = {
    "multinest": f.cosmosis(DRAWS, "sampler=multinest", {"weight": WEIGHTS}, "#nsample=60\n"),
    "nautilus": f.cosmosis(DRAWS, "sampler=nautilus", {"log_weight": np.log(WEIGHTS)}),
    "a table": columns(logl=LIKELIHOODS, weight=WEIGHTS),
    "a table of logs": columns(logl=LIKELIHOODS, logwt=np.log(WEIGHTS) - 50),
}


@pytest.mark.parametrize("form", WEIGHTED)
def test_a_nested_samplers_weights(cli, tmp_path, form):
    found = cli.summary(*write(tmp_path, {"log": WEIGHTED[form]}))
    assert {name: mean for name, mean in means(found).items() if name != "logl"} == of(DRAWS, WEIGHTS)
    assert "nested_sampling" in doubts(found)
    assert cli.err.startswith("Doubtful: nested sampling")


def test_the_weights_of_a_chain_that_was_reweighted_multiply(summary):
    weights = {"old_weight": WEIGHTS, "log_weight": DRAWS[:, 0]}
    found = summary(f.cosmosis(DRAWS, "sampler=importance", weights))
    assert means(found) == of(DRAWS, WEIGHTS * np.exp(DRAWS[:, 0]))


def test_a_weight_that_may_be_a_parameter_is_left_to_the_user(summary):
    counts = np.arange(60) % 4 + 1
    text = columns(weight=counts)
    assert "--weights" in warnings(summary(text))["possible_weights"]
    found = summary(text, "--weights", "none")
    assert (means(found)["weight"], found["warnings"]) == (approx(2.5), [])
    found = summary(text, "--weights", "weight")
    assert (found["draws"], means(found)) == (150, of(DRAWS, counts))
    assert means(summary(columns(w=WEIGHTS), "--weights", "w")) == of(DRAWS, WEIGHTS)


@pytest.mark.parametrize("form", ["cosmosis", "table"])
def test_walkers_in_turn_are_an_ensemble(summary, form):
    draws = np.repeat(normal(400), 6, axis=0) + normal(2400, 1) / 4
    rows = np.concatenate([draws, draws[:4]])
    text = f.cosmosis(rows, "sampler=emcee walkers=6")
    if form == "table":
        text = "# nwalkers = 6\nstep,a,b\n" + f.lines([[i // 6, *row] for i, row in enumerate(rows.tolist())])
    found = summary(text)
    exact = hw.summarize(draws, ["a", "b"], ensemble=6).model_dump()
    for ours, theirs in zip(found["parameters"], exact["parameters"], strict=True):
        assert ours["mean"] == approx(theirs["mean"])
    assert "only 4 of the 6 walkers" in warnings(found)["partial_step"]


def test_nonmems_burn_in_is_dropped_as_warm_up(cli, tmp_path):
    cli("summarize", *write(tmp_path, {"run.ext": f.nonmem(DRAWS, burn_in=9)}))
    assert "Saved warm-up dropped: 9 rows." in cli.out


def counting(counts):
    return "state\ta\n" + f.lines(zip(counts, normal(len(counts))[:, 0].tolist(), strict=True), "\t")


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([*range(20), *range(120, 150)], "100 rows are missing on line 22: 'state' goes from 19 to 120"),
        ([0, *range(20, 300, 10)], "1 row is missing on line 3"),
        ([0, 5, 10, 25, 30, 35, 45, 50], "3 rows are missing in 2 places, first on line 5"),
        ([1, 100, 200, 300, 400, 450], None),
    ],
)
def test_a_gap_in_the_counter_is_warned_of(summary, counts, message):
    found = warnings(summary(counting(counts))).get("missing_rows")
    assert found is None if message is None else message in found


def test_a_gap_shows_between_two_reads_too(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("halfwidth.watch.feed._BYTES_IN_A_TURN", 8)
    (source,) = write(tmp_path, {"source": counting([*range(20), *range(25, 40)])})
    decision = cli.watch(tmp_path / "log", "--", "cp", source, tmp_path / "log", code=3)
    assert "5 rows are missing on line 22" in warnings(decision)["missing_rows"]


def test_gaps_in_coda_and_stan_files(cli, tmp_path, summary):
    files = {"c.out": re.sub(r"(?m)^1030 .*\n", "", f.coda(DRAWS)), "c.ind": f.coda_index(59)}
    assert "1 row is missing" in warnings(cli.summary(write(tmp_path, files)[0]))["missing_rows"]
    thinned = f.stan(DRAWS, thin=2)
    assert not summary("# num_samples = 119\n" + thinned)["warnings"]
    assert "60 draws where" in warnings(summary("# num_samples = 121\n" + thinned))["missing_rows"]


LONG = "long form"
REFUSED = [
    (log(["iter", "variable", "value"], lambda i, a, b: [i // 2, "ab"[i % 2], a]), LONG),
    (log(["what", "x"], lambda i, a, b: ["ab"[i % 2], a], ","), LONG),
    (log(["index", "site", "value"], lambda i, a, b: [i, "ab"[i % 2], a]), LONG),
    (log(["Parameter", "value"], lambda i, a, b: [i % 2, a]), LONG),
    (log(["draw", "site", "a", "b"], lambda i, a, b: [i // 2, "xy"[i % 2], a, b]), LONG),
    (",,a,b\nlabels,,$a$,$b$\n,weights,,\n0,0.5,1.5,2\n", "line 1 begins a header of 3 lines"),
    ("a\tb\nfirst\tsecond\nm\tkg\n1.5\t2\n", "line 1 begins a header of 3 lines"),
    (",a,b\ndraw,,\n0,1.5,2\n", "line 1 begins a header of 2 lines"),
    (log("abc", lambda i, a, b: [a, b, a if i else "oops"]), "line 2, column 'c': 'oops' isn't a number"),
    (log("abc", lambda i, a, b: [a, b, "oops" if i == 9 else a]), "line 11, column 'c': 'oops'"),
    (log("abc", lambda i, a, b: [a, b, f"{i}.5%"]), "line 2, column 'c': '0.5%' isn't a number"),
    (log("abc", lambda i, a, b: [a, b, f"1,{i:03}.5"]), "line 2, column 'c': '1,000.5' isn't a number"),
    ("chain,a,b\n" + "one,1.5,2\n" * 9 + "The end\n", "line 11 has 1 cell"),
    ("a,divergent\n1.5,0\n2.5,3\n", "line 3, column 'divergent': 3 is neither 0 nor 1"),
    (columns(weight=WEIGHTS), "adds up to 1"),
    (f.cosmosis(DRAWS, "sampler=polychord"), "names no weight"),
    (f.cosmosis(DRAWS, "sampler=grid"), "grid sampler"),
    (f.cosmosis(DRAWS).replace("\tpost", ""), "no comment above it names that many"),
    (WEIGHTED["multinest"].replace("nsample=60", "nsample=40"), "only the last 40"),
    (f.nonmem(DRAWS, method="First Order"), "'First Order' wrote this table"),
    (f.nonmem(DRAWS) * 2, "line 66 begins another table"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals(cli, tmp_path, text, message):
    assert message in cli.refusal(*write(tmp_path, {"log": text}))
