"""Each sampler against a closed form or quadrature."""

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.papers import exact
from halfwidth import samplers
from tests.client.samplers.checks import assert_means, grouped, regression, run


def test_quadrature_gives_a_gamma_and_a_normal():
    found = exact.marginals(
        lambda p: 3 * p[..., 0] - np.exp(p[..., 0]) - (p[..., 1] - p[..., 0]) ** 2, [0, 0]
    )
    assert [m.mean for m in found] == pytest.approx([special.digamma(3)] * 2, abs=1e-3)
    assert found[0].quantile(0.95) == pytest.approx(np.log(stats.gamma(3).ppf(0.95)), abs=1e-3)


def test_ar1():
    sampler = samplers.AR1(0.8, 2)
    x = run(sampler, 400_000, calls=100)[0][:, 0]
    assert sampler.asymptotic_variance == pytest.approx(100)
    assert_means(np.column_stack([x, x * x, x * np.roll(x, 1)]), [0, 4 / 0.36, 3.2 / 0.36], 0.4)


def test_var1_has_the_asymptotic_covariance_that_it_states():
    phi, noise = np.array([[0.5, 0.4], [-0.2, 0.3]]), np.array([[1, 0.3], [0.3, 0.5]])
    sampler = samplers.VAR1(phi, noise)
    settled = np.linalg.solve(np.eye(4) - np.kron(phi, phi), noise.ravel()).reshape(2, 2)
    lags = sum(np.linalg.matrix_power(phi, s) @ settled for s in range(1, 100))
    assert sampler.asymptotic_covariance == pytest.approx(settled + lags + lags.T)
    x = run(sampler, 200_000, calls=10)[0]
    assert_means((x[1:, :, None] * x[:-1, None]).reshape(-1, 4), (phi @ settled).ravel(), 0.04)
    rng = np.random.default_rng(0)
    assert np.cov(np.transpose([sampler.start(rng, 0) for _ in range(5000)])) == pytest.approx(
        settled, abs=0.1
    )


def test_normal_gibbs():
    x = np.array([3.1, 4.5, 2.2, 5.9, 4.4, 3.8, 5.0, 2.7])
    truth = exact.linear_means(np.ones((8, 1)), x, np.zeros(1), np.full(1, 1e6), 0.001, 0.001)
    assert truth == pytest.approx([x.mean(), 1 / x.var(ddof=1)], rel=1e-3)
    draws = run(samplers.NormalGibbs(x), 200_000, calls=10)[0][10:]
    assert_means(draws, truth, 0.007)
    assert_means(draws[:, 0] < stats.t(7, x.mean(), stats.sem(x)).ppf(0.1), 0.1, 0.005)


def test_normal_gibbs_starts_are_dispersed():
    sampler, rng = samplers.NormalGibbs.simulated(), np.random.default_rng(0)
    first = [sampler.sample(sampler.start(rng, i), 1, rng)[0].draws[0, 0] for i in range(200)]
    assert np.std(first) > 2 * run(sampler, 5000)[0][:, 0].std()


@pytest.mark.parametrize("scan", ["deterministic", "random"])
def test_linear_model_with_a_prior_that_pulls(scan):
    rng = np.random.default_rng(1)
    covariates = rng.normal(1, 1, (12, 2))
    y, mean, variance = (
        covariates @ [1, -2] + rng.normal(size=12),
        np.array([1, 0, -1.0]),
        np.array([2, 0.1, 0.5]),
    )
    sampler = samplers.LinearModel(
        covariates, y, prior_mean=mean, prior_variance=variance, precision_prior=(2, 3), scan=scan
    )
    truth = exact.linear_means(np.column_stack([np.ones(12), covariates]), y, mean, variance, 2, 3)
    assert_means(run(sampler, 400_000, calls=10)[0][100:], truth, 0.012)


def test_hmo_reads_its_columns_and_sets_its_priors(tmp_path):
    rng = np.random.default_rng(2)
    expenses, region = rng.normal(5000, 900, 30), np.arange(30) % 5 == 0
    y = 160 + expenses / 250 + 30 * region + rng.normal(0, 20, 30)
    lines = [f"NY,{a},{b},{int(c)}" for a, b, c in zip(y, expenses, region, strict=True)]
    (tmp_path / "plans.csv").write_text(
        "\n".join(["state,premium,expenses_per_admission,new_england", *lines])
    )
    design = np.column_stack([np.ones(30), (expenses - expenses.mean()) / 1000, region])
    fit, rss = np.linalg.lstsq(design, y)[:2]
    mse = rss[0] / 27
    variance = np.ceil(mse * np.diag(np.linalg.inv(design.T @ design)))
    draws = run(samplers.LinearModel.hmo(tmp_path / "plans.csv"), 200_000)[0][100:]
    assert_means(draws, exact.linear_means(design, y, fit, variance, mse**-2, 1 / mse), [0.1, 0.1, 0.1, 2e-5])


def test_probit():
    x, y = regression("normal")
    truth = exact.marginals(exact.probit(np.column_stack([np.ones(len(x)), x]), y), [0, 0])
    draws = run(samplers.Probit(x, y), 150_000, calls=10)[0][100:]
    assert_means(draws, [m.mean for m in truth], 0.01)
    assert_means(draws < [m.quantile(0.9) for m in truth], 0.9, 0.01)


@pytest.mark.parametrize("separated", [False, True])
def test_logistic(separated):
    x, y = regression("logistic")
    y = 1.0 * (x > 1) if separated else y

    def log_density(beta):
        return (
            stats.bernoulli.logpmf(y, special.expit(beta[..., :1] + beta[..., 1:] * x)).sum(-1)
            - (beta**2).sum(-1) / 2
        )

    truth = [m.mean for m in exact.marginals(log_density, [0, 0], sds=8)]
    assert_means(run(samplers.Logistic(x, y), 150_000, calls=10)[0][500:], truth, 0.02)


def test_heart():
    rng = np.random.default_rng(3)
    life, wait = rng.exponential(1 / rng.gamma(0.5, 1 / 30, 90)), rng.exponential(40, 90)
    treated, alive, seen = wait < np.minimum(life, 900), life > 900, np.minimum(life, 900)
    before, after = np.minimum(wait, seen), treated * (seen - wait)

    def log_density(phi):
        tau, scale, p = np.exp(np.moveaxis(phi, -1, 0))[..., None]
        time = before + tau * after
        died = np.log(p / scale) - (p + 1) * np.log1p(time / scale) + treated * np.log(tau)
        return np.where(alive, -p * np.log1p(time / scale), died).sum(-1) + phi.sum(-1)

    truth = [m.mean for m in exact.marginals(log_density, [0, 3, -1], nodes=31, sds=7)]
    sampler = samplers.Heart(np.where(treated, after, seen), treated, treated * wait, alive)
    assert_means(run(sampler, 150_000)[0][500:], truth, 0.025)


@pytest.mark.parametrize(
    "make",
    [samplers.LogitNormal, lambda *a: samplers.LogitNormal(*a, adaptive=True), samplers.LogitNormalWalk],
    ids=["plain", "adaptive", "walk"],
)
def test_logit_normal(make):
    cases = grouped(3)
    u, mass = exact.group_densities(*cases, 1.2, 2)
    sampler = make(samplers.LogitNormalData(*cases), 1.2, 2)
    draws = run(sampler, 500_000, calls=20)[0][200:]
    assert sampler.parameters == ["u0", "u10", "u20"]
    assert_means(draws, mass @ u / mass.sum(1), 0.05)
    assert_means(draws**2, mass @ u**2 / mass.sum(1), 0.15)


def test_a_large_group_does_not_overflow():
    cases = np.zeros(3000), np.ones(3000), 1.0 * (np.arange(3000) % 10 > 0)
    draws = run(samplers.LogitNormal(samplers.LogitNormalData(*cases), 1, 1, adaptive=True), 4000)[0]
    u = np.linspace(0.7, 1.7, 1001)
    mass = special.softmax(2700 * (1 + u) - 3000 * np.logaddexp(0, 1 + u) - u * u / 2)
    assert_means(draws, mass @ u, 0.01)


@pytest.mark.parametrize("adaptive", [False, True])
def test_mixture(adaptive):
    x = run(samplers.Mixture(adaptive=adaptive), 4_000_000, calls=20)[0]
    assert_means(x, -0.33, 0.12)
    assert_means(x[:, 0] * x[:, 1], 0.33 * 9.9 + 0.33 * 3.1, 0.2)
    assert_means(
        np.abs(x[:, 0]) < 0.75,
        np.dot([0.34, 0.33, 0.33], np.diff(stats.norm([[0], [-3], [2]]).cdf([-0.75, 0.75]))),
        0.01,
    )


@pytest.mark.parametrize(
    ("walk", "target"),
    [
        (lambda: samplers.normal_walk(), stats.norm(0, np.sqrt(10))),
        (lambda: samplers.normal_walk(2, proposal="t"), stats.norm(0, np.sqrt(2))),
        (lambda: samplers.normal_walk(2, proposal="uniform"), stats.norm(0, np.sqrt(2))),
        (lambda: samplers.poisson_walk(2.5, scale=4), stats.poisson(2.5)),
        (lambda: samplers.student_walk(3, df=0.5), stats.t(3)),
    ],
)
def test_textbook_walks(walk, target):
    cuts = target.ppf([0.05, 0.4, 0.9])
    assert_means(run(walk(), 300_000, calls=10)[0] <= cuts, target.cdf(cuts), 0.015)
