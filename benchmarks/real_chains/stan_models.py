"""Three small posteriors, and long NUTS chains of them from CmdStan.

`conda install -c conda-forge cmdstan` gives CmdStan, and sets the variable CMDSTAN by which cmdstanpy finds
it.
"""

import tempfile
from pathlib import Path

import numpy as np

DRAWS = 1_000_000

EIGHT_SCHOOLS = """
data { int J; vector[J] y; vector[J] sigma; }
parameters { real mu; real<lower=0> tau; vector[J] z; }
transformed parameters { vector[J] theta = mu + tau * z; }
model { mu ~ normal(0, 5); tau ~ cauchy(0, 5); z ~ std_normal(); y ~ normal(theta, sigma); }
"""
"""Non-centred. The data are from Rubin (1981)."""

BERNOULLI = """
data { int trials; int successes; }
parameters { real<lower=0, upper=1> theta; }
model { successes ~ binomial(trials, theta); }
"""

ROBUST_REGRESSION = """
data { int N; vector[N] x; vector[N] y; }
parameters { real intercept; real slope; real<lower=0> sigma; real<lower=1> nu; }
model { sigma ~ exponential(1); nu ~ gamma(2, 0.1); y ~ student_t(nu, intercept + slope * x, sigma); }
"""
"""Its predictor isn't centred, so the intercept and the slope are strongly correlated."""


def posteriors():
    """The program and the data of each posterior, by name."""
    rng = np.random.default_rng(0)
    x = rng.normal(3, 1, 30)
    schools = {"J": 8, "y": [28, 8, -3, 7, -1, 1, 18, 12], "sigma": [15, 10, 16, 11, 9, 11, 10, 18]}
    return {
        "eight_schools": (EIGHT_SCHOOLS, schools),
        "bernoulli": (BERNOULLI, {"trials": 10, "successes": 2}),
        "robust_regression": (ROBUST_REGRESSION, {"N": 30, "x": x, "y": 1 + x + rng.standard_t(4, 30)}),
    }


def make_chains(folder):
    """Write a file in `folder` for each posterior that has none yet."""
    import cmdstanpy

    folder.mkdir(parents=True, exist_ok=True)
    for name, (program, data) in posteriors().items():
        if (folder / f"{name}.npz").exists():
            continue
        with tempfile.TemporaryDirectory() as work:
            source = Path(work, f"{name}.stan")
            source.write_text(program)
            model = cmdstanpy.CmdStanModel(stan_file=source)
            fit = model.sample(
                data, chains=1, iter_sampling=DRAWS, seed=1, output_dir=work, show_progress=False
            )
            wanted = [not column.endswith("__") for column in fit.column_names]
            draws = fit.draws(concat_chains=True)[:, wanted]
        np.savez(folder / f"{name}.npz", draws=draws.astype(np.float32))
