"""The samplers that `halfwidth demo` knows by name."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from halfwidth import samplers
from halfwidth.runner.protocol import Sampler
from halfwidth_core.errors import InputError
from halfwidth_core.names import suggestion

_DRAWS_WITHOUT_TOURS = 1_000_000
"""The default budget of a regenerative run on the walk that almost never regenerates, so that it ends."""


class Demo(NamedTuple):
    """One entry of the catalogue."""

    about: str
    """A one-line description."""
    make: Callable[[Path | None], Sampler]
    """Builds the sampler from the `--data` file, or from `None` if there is no file."""
    columns: str = ""
    """The columns that the file needs. Empty if the demo takes no data."""
    fields: Mapping[str, Any] = {}
    """Defaults for fields of the spec or the rule. Flags override them."""
    exact: str = ""
    """What is known about the answer."""
    tours: bool = False
    """Whether it regenerates often enough to be of use."""


def _load(model: Any, data: Path | None) -> Any:
    """Build the class `model` from the file `data`, or from simulated data if there is no file."""
    return model.from_csv(data) if data else model.simulated()


def _logit_model(data: Path | None) -> tuple[samplers.LogitNormalData, float, float]:
    """Return logit-normal data, and the maximum-likelihood β and σ² of Booth and Hobert's (1999) data."""
    return _load(samplers.LogitNormalData, data), 6.13, 1.77


_HMO_COLUMNS = "premium, expenses_per_admission, new_england"
_MIXTURE_MEANS = "both means are -0.33"
_SQRT = {"sqrt(x)": lambda x: np.sqrt(x[:, 0])}
_ABS = {"abs(x)": lambda x: np.abs(x[:, 0])}

DEMOS = {
    "ar1": Demo(
        "AR(1) with ρ = 0.5", lambda _: samplers.AR1(), exact="the mean is 0, and the MCSE is √(4 / draws)"
    ),
    "var1": Demo(
        "VAR(1) in five dimensions, with ρ from 0.99 to 0.9",
        lambda _: samplers.VAR1(),
        exact="the means are 0, and the MCSEs are √(σ² / draws) for σ² = 3000, 120, 61.2, 46.9, 30",
    ),
    "normal-gibbs": Demo(
        "A normal's mean and precision, by Gibbs from dispersed starts",
        lambda data: _load(samplers.NormalGibbs, data),
        columns="x",
        fields={"burn_in": 100},
        tours=True,
    ),
    "logistic": Demo(
        "Logistic regression by random-walk Metropolis",
        lambda data: _load(samplers.Logistic, data),
        columns="y, covariates",
        fields={"burn_in": 2000},
    ),
    "probit": Demo(
        "Probit regression by parameter-expanded data augmentation (PX-DA)",
        lambda data: _load(samplers.Probit, data),
        columns="response, covariates",
        fields={"burn_in": 500},
        tours=True,
    ),
    "hmo": Demo(
        "A linear model of health plans' premiums, by Gibbs",
        samplers.LinearModel.hmo,
        columns=_HMO_COLUMNS,
        fields={"burn_in": 100},
        tours=True,
    ),
    "hmo-random": Demo(
        "The linear model by random-scan Gibbs",
        lambda data: samplers.LinearModel.hmo(data, scan="random"),
        columns=_HMO_COLUMNS,
        fields={"burn_in": 100},
    ),
    "logit-normal": Demo(
        "Logit-normal effects at β = 6.13, σ² = 1.77, by component-wise independence (CWIS)",
        lambda data: samplers.LogitNormal(*_logit_model(data)),
        columns="i, x, y",
        tours=True,
    ),
    "logit-normal-adaptive": Demo(
        "Logit-normal effects by CWIS, adapting at regenerations",
        lambda data: samplers.LogitNormal(*_logit_model(data), adaptive=True),
        columns="i, x, y",
        tours=True,
    ),
    "logit-normal-walk": Demo(
        "Logit-normal effects by a random walk, which all but never regenerates",
        lambda data: samplers.LogitNormalWalk(*_logit_model(data)),
        columns="i, x, y",
        fields={"burn_in": 1000},
    ),
    "mixture": Demo(
        "A mixture of three normals by CWIS", lambda _: samplers.Mixture(), exact=_MIXTURE_MEANS, tours=True
    ),
    "mixture-adaptive": Demo(
        "The mixture by CWIS, adapting at regenerations",
        lambda _: samplers.Mixture(adaptive=True),
        exact=_MIXTURE_MEANS,
        tours=True,
    ),
    "rw-normal": Demo(
        "N(0, 10) by a random walk, with a control variate",
        lambda _: samplers.ControlVariates(samplers.normal_walk()),
        fields={"burn_in": 200},
        exact="the mean is 0",
    ),
    "heart": Demo(
        "Heart-transplant survival by a random walk, with control variates",
        lambda data: samplers.ControlVariates(_load(samplers.Heart, data)),
        columns="survtime, transplant, timetotransplant, state",
        fields={"burn_in": 500},
    ),
    "poisson": Demo(
        "Poisson(10) by a discrete random walk, with an exact control variate",
        lambda _: samplers.ControlVariates(samplers.poisson_walk(), f=_SQRT, pg="exact"),
        fields={"burn_in": 200, "targets": ["sqrt(x)"]},
        exact="the mean of sqrt(x) is 3.1207",
    ),
    "student": Demo(
        "Student's t(7) by Cauchy steps, with polynomial control variates",
        lambda _: samplers.ControlVariates(samplers.student_walk(), f=_ABS, degree=3),
        fields={"burn_in": 200, "targets": ["abs(x)"]},
        exact="the mean of abs(x) is 0.8983",
    ),
}


def prepare(name: str, data: Path | None, flags: Mapping[str, Any]) -> tuple[Sampler, dict[str, Any]]:
    """Return the sampler of the demo called `name`, and the keywords for `run_until`.

    Args:
        name: A key of `DEMOS`.
        data: The `--data` file, if any.
        flags: Fields of the spec or the rule from the command line.

    Raises:
        InputError: There is no such demo, the data don't suit it, or it can't give the tours asked for.
    """
    if name not in DEMOS:
        raise InputError(
            "unknown_sampler",
            f"there is no sampler {name!r}{suggestion(name, DEMOS)}: see `halfwidth demo --list`",
        )
    demo = DEMOS[name]
    if data and not demo.columns:
        raise InputError("invalid_data", f"{name} takes no data: leave out --data")
    sampler = demo.make(data)
    fields = {**demo.fields, **flags}
    needs_tours = fields.get("estimator") == "regenerative" or fields.get("tours")
    if needs_tours and not demo.tours:
        if not isinstance(sampler, samplers.LogitNormalWalk):
            suitable = ", ".join(other for other, entry in DEMOS.items() if entry.tours)
            raise InputError("no_regenerations", f"{name} doesn't mark regenerations: these do: {suitable}")
        if "max_seconds" not in fields:
            fields.setdefault("max_draws", _DRAWS_WITHOUT_TOURS)
    return sampler, fields
