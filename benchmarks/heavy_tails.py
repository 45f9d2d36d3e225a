"""How often a run has the warning `heavy_tails` when the default rule stops it.

    python -m benchmarks.heavy_tails [--runs 1000]

Each run has four chains. They are Gaussian AR(1), carried over to the named distribution by its quantile
function.
"""

import argparse

import numpy as np
from scipy import special, stats

from benchmarks import report, stopping
from benchmarks.known_chains import ar1

CHAINS = 4
LAWS = {
    "Cauchy": stats.cauchy(),
    "t(1.5)": stats.t(1.5),
    "t(3)": stats.t(3),
    "lognormal": stats.lognorm(1),
    "t(8)": stats.t(8),
    "exponential": stats.expon(),
    "normal": stats.norm(),
}
GRID = np.linspace(-7, 7, 14_001)


def warns(chains):
    return any(note.code == "heavy_tails" for note in stopping.stop(chains).warnings)


def share_warned(rng, law, rho, runs):
    quantiles = law.ppf(special.ndtr(GRID))
    length = int(3000 * (1 + rho) / (1 - rho))
    normals = (np.array([ar1(rng, length, rho) for _ in range(CHAINS)]) for _ in range(runs))
    return np.mean([warns(np.interp(normal, GRID, quantiles)[..., None]) for normal in normals])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=1000, help="a twentieth as many have 500 parameters")
    runs = parser.parse_args().runs
    rng = np.random.default_rng(0)
    report.header("distribution", "ρ = 0", "ρ = 0.7")
    for name, law in LAWS.items():
        report.row(name, *(f"{share_warned(rng, law, rho, runs):.1%}" for rho in (0, 0.7)))
    wide = np.mean([warns(rng.standard_normal((CHAINS, 1500, 500))) for _ in range(max(1, runs // 20))])
    report.row("500 normal parameters", f"{wide:.1%}", "")


if __name__ == "__main__":
    main()
