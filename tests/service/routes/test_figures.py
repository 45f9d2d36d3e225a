"""Through the service: the figures that R gives, and the same summary however the draws arrive.

R's are from mcmcse 1.5-1, mcmc's `initseq`, coda 0.19-4, posterior 1.4.0 and `stats::ar`.
"""

import io
import secrets

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import halfwidth as hw
from tests.chains import ar1, assert_same, cuts, figures, mixed, names

N, B = 2000, 40
OVERLAP = N / np.sqrt((N - B) * (N - B + 1))
MCSE = {
    ("batch_means", B): [0.0433537132278265, 0.21711256825035, 0.0898367150524955],
    ("overlapping_batch_means", B): OVERLAP
    * np.array([0.0406953764139435, 0.204784802130504, 0.086513895053618]),
    ("bartlett", B): [0.0408500136484115, 0.208283880125891, 0.0866253572144484],
    ("tukey", B): [0.0409474190071471, 0.215644997628067, 0.0898128781203443],
    ("lugsail", B): [0.0460223297523891, 0.260909808483765, 0.103384428280784],
    ("ar_batch_means", 10): [0.0426730585721988, 0.254202278516097, 0.0978897602166404],
    ("initial_sequence", "auto"): [0.0419394985408341, 0.230677173497002, 0.0934589120292394],
}


def filled(client, chains):
    run = client.run(secrets.token_hex(6), parameters=names(chains[0]), chains=len(chains))
    for i, draws in enumerate(chains):
        with run.chain(i) as chain:
            chain.push(draws)
    return run


@pytest.fixture(scope="module")
def run(client):
    return filled(client, [mixed(2026)])


@pytest.mark.parametrize(("estimator", "size"), MCSE)
def test_mcse_of_means(run, estimator, size):
    summary = run.summary(estimator=estimator, batch_size=size)
    assert figures(summary, "estimate") == pytest.approx(
        [0.0716821544532572, 0.584688224072877, 1.45659486133822], 1e-7
    )
    assert figures(summary, "mcse") == pytest.approx(MCSE[estimator, size], 1e-7)


def test_multivariate(run):
    found = run.summary(estimator="batch_means", batch_size=B, multivariate=True).multivariate
    upper = [
        3.75908890128123,
        6.35273178100153,
        -0.0180194856904084,
        94.2757345845257,
        -3.61644564847163,
        16.1412707428466,
    ]
    assert np.array(found.covariance)[np.triu_indices(3)] == pytest.approx(upper, 1e-7)
    assert (found.ess, found.min_ess) == (pytest.approx(296.075697520832, 1e-7), 8123)


def test_quantiles(run):
    summary = run.summary(estimator="subsampling", batch_size=B, quantiles=[0.1])
    assert figures(summary, "estimate", 0) == pytest.approx(
        [-1.32277407474766, -2.93544198415147, 0.319123883052058], 1e-7
    )
    by_r = np.array([0.058505135211465, 0.24970415229654, 0.025828339570273])
    assert figures(summary, "mcse", 0) == pytest.approx(by_r * np.sqrt((N - B) / N), 1e-7)


def test_a_quantiles_interval_inverts_the_error_of_its_indicator(run):
    draws = mixed(2026)[:, 2]
    found = run.summary(estimator="batch_means", batch_size=B, quantiles=[0.1]).parameters[2].quantiles[0]
    error = (draws <= found.estimate).reshape(-1, B).mean(1).std(ddof=1) / np.sqrt(N / B)
    levels = 0.1 + stats.t.ppf([0.025, 0.975], N / B - 1) * error
    assert [found.lower, found.upper] == np.quantile(draws, levels, method="inverted_cdf").tolist()


@pytest.mark.parametrize(
    ("estimator", "by_r"),
    [
        ("batch_means", [0.0536079809465895, 0.219182909432411, 0.0263232062034988]),
        ("overlapping_batch_means", [0.053089325907202, 0.214639807716939, 0.0264140933879644]),
    ],
)
def test_a_quantiles_mcse_differs_from_rs_only_by_the_density(run, estimator, by_r):
    """R divides the error in rank by a kernel density, which it computes on a grid to about 0.1%."""
    draws = mixed(2026)
    summary = run.summary(estimator=estimator, batch_size=B, quantiles=[0.1])
    error_in_rank = np.sqrt(0.1 * 0.9 / figures(summary, "ess", 0))
    bandwidth = 0.9 * np.minimum(draws.std(0, ddof=1), stats.iqr(draws, axis=0) / 1.34) * N**-0.2
    kernel_density = stats.norm.pdf(draws, figures(summary, "estimate", 0), bandwidth).mean(0)
    assert error_in_rank / kernel_density == pytest.approx(by_r, 0.002)

    # The kernel blurs the steep edge of the lognormal column. With the true densities, ours is the nearer
    # there.
    laws = [stats.norm(0, np.sqrt(4 / 3)), stats.norm(0, np.sqrt(4 / 3 + 1 / 0.19)), stats.lognorm(5 / 6)]
    true_mcse = error_in_rank / [law.pdf(law.ppf(0.1)) for law in laws]
    assert figures(summary, "mcse", 0) == pytest.approx(true_mcse, 0.15)
    assert by_r[2] > 1.2 * true_mcse[2]


def test_four_chains(client):
    summary = filled(client, [mixed(seed) for seed in range(2026, 2030)]).summary()
    classic, rank = np.transpose([(p.gelman_rubin, p.rhat) for p in summary.parameters])
    assert classic == pytest.approx([1.00270167085058, 1.00936329036418, 1.0070459821708], 1e-7)
    assert rank == pytest.approx([1.00174291680131, 1.00613302826888, 1.00531413789447], 1e-7)
    assert figures(summary, "mcse") == pytest.approx(
        [0.0223002606887165, 0.120041486435467, 0.0410103025438247], 0.25
    )


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    n=st.sampled_from([700, 9000, 21_000, 70_000]),
    pieces=st.integers(2, 25),
    burn_in=st.sampled_from([0, 333, "auto"]),
    extras=st.sets(st.sampled_from(["regenerations", "repeats", "log_weights"])),
)
def test_cutting_and_repeating_pushes_changes_nothing(client, http, seed, n, pieces, burn_in, extras):
    rng, name = np.random.default_rng(seed), secrets.token_hex(6)
    draws, flags = ar1(seed, n, width=2), rng.random(n) < 0.01
    by_row = {"repeats": rng.integers(1, 4, n), "log_weights": rng.standard_normal(n) / 2}

    def fields(rows):
        every = {"regenerations": np.flatnonzero(flags[rows]), **{k: v[rows] for k, v in by_row.items()}}
        return {"draws": draws[rows], **{key: every[key] for key in extras}}

    spec = {"parameters": ["a", "b"], "burn_in": burn_in, "rule": {"relative": 1e-3, "quantiles": [0.1]}}
    whole, cut, run = hw.Monitor(**spec), hw.Monitor(**spec), client.run(name, **spec)
    whole.push(**fields(slice(None)))
    for rows in cuts(seed, n, pieces):
        np.savez(body := io.BytesIO(), **fields(rows))
        for _ in range(rng.integers(1, 3)):
            cut.push(**fields(rows), offset=rows.start)
            path = f"/v1/runs/{name}/chains/0/draws?offset={rows.start}"
            answer = http.post(path, content=body.getvalue(), headers={"Content-Type": "application/x-npz"})
            assert answer.json()["next_offset"] == rows.stop
    for estimator in ("auto", "regenerative"):
        expected = whole.summary(estimator=estimator).model_dump()
        assert cut.summary(estimator=estimator).model_dump() == expected
        assert_same(run.summary(estimator=estimator).model_dump(), expected, rel=1e-12)
