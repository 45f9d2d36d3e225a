"""Files as each sampler writes them, and the command line run in this process."""

import json

import numpy as np

from halfwidth.cli import main

FOOTER = "# \n#  Elapsed Time: 0.1 seconds (Warm-up)\n#                0.2 seconds (Sampling)\n# \n"


def normal(rows, seed=0, width=2):
    """Rounded, so that text holds them exactly."""
    return np.random.default_rng(seed).normal(size=(rows, width)).round(6)


def lines(rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def table(draws):
    return "a,b\n" + lines(draws.tolist())


def counted(draws, every=10):
    return [[i * every, *row] for i, row in enumerate(draws.tolist())]


def stan(draws, names="a,b", warm_up=None, thin=1, divergent=(), method="sample", footer=FOOTER):
    """`warm_up` is the number of its iterations, if they are saved. They diverge, far from the rest."""
    rows = [[-1.5, 0.9, "nan", int(i in divergent), *row] for i, row in enumerate(draws.tolist())]
    early = [[-9, 0, 1, 1, *[99] * draws.shape[1]] for _ in range(0, warm_up or 0, thin)]
    return (
        f"# stan_version_major = 2\n# method = {method} (Default)\n#   sample\n"
        f"#     num_warmup = {warm_up or 1000}\n#     save_warmup = {'true' if warm_up else '0 (Default)'}\n"
        f"#     thin = {thin}\n#     metric_file =  (Default)\n"
        f"lp__,accept_stat__,stepsize__,divergent__,{names}\n{lines(early)}"
        f"# Adaptation terminated\n# Step size = 0.9\n# 0.5, 1.25\n{lines(rows)}{footer}"
    )


def coda(draws):
    return lines([(1001 + i, x) for column in draws.T.tolist() for i, x in enumerate(column)], "  ")


def coda_index(rows):
    return f"a 1 {rows}\nb {rows + 1} {2 * rows}\n"


def cobaya(draws, weights, temperature=1):
    rows = [[w, 5 / temperature, *row, 2, 2, 6, 6] for w, row in zip(weights, draws.tolist(), strict=True)]
    header = "#   weight  minuslogpost  a  b  minuslogprior minuslogprior__0  chi2  chi2__like\n"
    return header + "".join("".join(f"{x:>14}" for x in row) + "\n" for row in rows)


def getdist(draws, weights):
    return lines([[w, 1.5, *row] for w, row in zip(weights, draws.tolist(), strict=True)], " ")


def cosmosis(draws, settings="sampler=metropolis", weights=None, end=""):
    """`weights` maps the names of further columns to their values."""
    weights = weights or {}
    rows = np.column_stack([draws, np.full((len(draws), 2), -1.5), *weights.values()])
    comments = [*settings.split(), "n_varied=2", "# [emcee]", "# walkers = 64", "# END OF THE PARAMETERS"]
    header = "\t".join(["a", "b", "prior", "post", *weights])
    return "".join(f"#{text}\n" for text in [header, *comments]) + lines(rows.tolist(), "\t") + end


def nonmem(draws, burn_in=0, method="MCMC Bayesian Analysis"):
    rows = [[i, 99.0, 99.0, 1.5] for i in range(-burn_in, 0)]
    rows += [[i, *row, 1.5] for i, row in enumerate(draws.tolist(), 1)]
    rows += [[-1_000_000_000 - i, 7.0, 7.0, 0.0] for i in (0, 1, 6)]
    text = "".join(f"{row[0]:13}" + "".join(f"{x:15.6E}" for x in row[1:]) + "\n" for row in rows)
    return f"TABLE NO.     1: {method}: Problem=1\n ITERATION    a    b    MCMCOBJ\n{text}"


def every_format(draws):
    """The files of each, with the chain first. All have these draws of `a` and `b`."""
    ones, tabbed = [1] * len(draws), lines(counted(draws), "\t")
    return {
        "stan": {"out.csv": stan(draws, warm_up=7, thin=2)},
        "jags": {"CODAchain1.txt": coda(draws), "CODAindex.txt": coda_index(len(draws))},
        "bugs": {"line1.out": coda(draws).replace("  ", "\t"), "line1.ind": coda_index(len(draws))},
        "beast": {"run.log": '#\n#<x id="a,b"/>\n#\n' + f"Sample\ta\tb\n{tabbed}".replace("\n", "\t\n")},
        "revbayes": {"run.log": f"Iteration\ta\tb\n{tabbed}"},
        "mrbayes": {"run.p": f"[ID: 0123456789]\nGen\ta\tb\n{tabbed}"},
        "cobaya": {"run.1.txt": cobaya(draws, ones)},
        "getdist": {"run_1.txt": getdist(draws, ones), "run.paramnames": "a\t\\alpha\nb*  b_1, c\n"},
        "cosmosis": {"chain.txt": cosmosis(draws)},
        "nonmem": {"run.ext": nonmem(draws, burn_in=3)},
        "phylobayes": {
            "run.trace": "#iter\ttime\ttopo\ta\tb\n"
            + lines([[i, 0.5 * i, 40, *row] for i, row in enumerate(draws.tolist())], "\t")
        },
        "labelled": {"draws.csv": "chain,a,b\n" + lines([["first", *row] for row in draws.tolist()])},
        "table": {"draws.csv": table(draws)},
    }


def write(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [folder / name for name in files]


class Cli:
    def __init__(self, capture):
        self._capture = capture

    def __call__(self, *arguments):
        code = main(list(map(str, arguments)))
        self.out, self.err = self._capture.readouterr()
        return code

    def summary(self, *arguments):
        assert self("summarize", "--json", *arguments) == 0, self.err
        return json.loads(self.out)

    def refusal(self, *arguments):
        assert self("summarize", *arguments) == 2, self.out
        assert not self.out
        return self.err

    def watch(self, *arguments, code=0):
        assert self("watch", "--json", *arguments) == code, self.err
        return json.loads(self.out) if self.out else None


def means(summary):
    return {parameter["name"]: parameter["mean"]["estimate"] for parameter in summary["parameters"]}


def warnings(report):
    return {note["code"]: note["message"] for note in report["warnings"]}


def doubts(report):
    return {note["code"] for note in report["warnings"] if note["doubt"]}
