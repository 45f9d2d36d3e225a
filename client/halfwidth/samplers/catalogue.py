"""The samplers that `halfwidth demo` knows by name."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from halfwidth.runner.protocol import Sampler
from halfwidth.samplers.autoregressive import AR1, VAR1
from halfwidth.samplers.controls import ControlVariates
from halfwidth.samplers.heart import Heart
from halfwidth.samplers.linear import LinearModel, NormalGibbs
from halfwidth.samplers.logistic import Logistic
from halfwidth.samplers.logit_model import LogitNormalData
from halfwidth.samplers.logit_normal import LogitNormal, LogitNormalWalk
from halfwidth.samplers.mixture import Mixture
from halfwidth.samplers.probit import Probit
from halfwidth.samplers.textbook import normal_walk, poisson_walk, student_walk
from halfwidth_core.errors import InputError
from halfwidth_core.names import suggestion

_DRAWS_WITHOUT_TOURS = 1_000_000


class Demo(NamedTuple):
    about: str
    make: Callable[[Path | None], Sampler]
    """From the `--data` file, if one was given."""
    columns: str = ""
    """What that file holds, if it takes one."""
    fields: Mapping[str, Any] = {}
    """Of the spec or the rule, where no flag says otherwise."""
    exact: str = ""
    """What is known about the answer."""
    tours: bool = False
    """Whether it regenerates often enough to be of use."""


def _effects(data: Path | None) -> tuple[LogitNormalData, float, float]:
    """At the maximum-likelihood β and σ² of Booth and Hobert's data."""
    return LogitNormalData.from_csv(data) if data else LogitNormalData.simulated(), 6.13, 1.77


_PLANS = "premium, expenses_per_admission, new_england"
_MIXTURE = "both means are -0.33"

DEMOS = {
    "ar1": Demo(
        "AR(1) with ρ = 0.5",
        lambda _: AR1(),
        exact="the mean is 0, and the MCSE is √(4 / draws)",
    ),
    "var1": Demo(
        "VAR(1) in five dimensions, with ρ from 0.99 to 0.9",
        lambda _: VAR1(),
        exact="the means are 0, and the MCSEs are √(σ² / draws) for σ² = 3000, 120, 61.2, 46.9, 30",
    ),
    "normal-gibbs": Demo(
        "A normal's mean and precision, by Gibbs from dispersed starts",
        lambda data: NormalGibbs.from_csv(data) if data else NormalGibbs.simulated(),
        "x",
        {"burn_in": 100},
        tours=True,
    ),
    "logistic": Demo(
        "Logistic regression by random-walk Metropolis",
        lambda data: Logistic.from_csv(data) if data else Logistic.simulated(),
        "y, covariates",
        {"burn_in": 2000},
    ),
    "probit": Demo(
        "Probit regression by parameter-expanded data augmentation (PX-DA)",
        lambda data: Probit.from_csv(data) if data else Probit.simulated(),
        "response, covariates",
        {"burn_in": 500},
        tours=True,
    ),
    "hmo": Demo(
        "A linear model of health plans' premiums, by Gibbs",
        LinearModel.hmo,
        _PLANS,
        {"burn_in": 100},
        tours=True,
    ),
    "hmo-random": Demo(
        "The linear model by random-scan Gibbs",
        lambda data: LinearModel.hmo(data, scan="random"),
        _PLANS,
        {"burn_in": 100},
    ),
    "logit-normal": Demo(
        "Logit-normal effects at β = 6.13, σ² = 1.77, by component-wise independence (CWIS)",
        lambda data: LogitNormal(*_effects(data)),
        "i, x, y",
        tours=True,
    ),
    "logit-normal-adaptive": Demo(
        "Logit-normal effects by CWIS, adapting at regenerations",
        lambda data: LogitNormal(*_effects(data), adaptive=True),
        "i, x, y",
        tours=True,
    ),
    "logit-normal-walk": Demo(
        "Logit-normal effects by a random walk, which all but never regenerates",
        lambda data: LogitNormalWalk(*_effects(data)),
        "i, x, y",
        {"burn_in": 1000},
    ),
    "mixture": Demo("A mixture of three normals by CWIS", lambda _: Mixture(), exact=_MIXTURE, tours=True),
    "mixture-adaptive": Demo(
        "The mixture by CWIS, adapting at regenerations",
        lambda _: Mixture(adaptive=True),
        exact=_MIXTURE,
        tours=True,
    ),
    "rw-normal": Demo(
        "N(0, 10) by a random walk, with a control variate",
        lambda _: ControlVariates(normal_walk()),
        fields={"burn_in": 200},
        exact="the mean is 0",
    ),
    "heart": Demo(
        "Heart-transplant survival by a random walk, with control variates",
        lambda data: ControlVariates(Heart.from_csv(data) if data else Heart.simulated()),
        "survtime, transplant, timetotransplant, state",
        {"burn_in": 500},
    ),
    "poisson": Demo(
        "Poisson(10) by a discrete random walk, with an exact control variate",
        lambda _: ControlVariates(poisson_walk(), f={"sqrt(x)": lambda x: np.sqrt(x[:, 0])}, pg="exact"),
        fields={"burn_in": 200, "targets": ["sqrt(x)"]},
        exact="the mean of sqrt(x) is 3.1207",
    ),
    "student": Demo(
        "Student's t(7) by Cauchy steps, with polynomial control variates",
        lambda _: ControlVariates(student_walk(), f={"abs(x)": lambda x: np.abs(x[:, 0])}, degree=3),
        fields={"burn_in": 200, "targets": ["abs(x)"]},
        exact="the mean of abs(x) is 0.8983",
    ),
}


def find(name: str) -> Demo:
    if name not in DEMOS:
        raise InputError(
            "unknown_sampler",
            f"there is no sampler {name!r}{suggestion(name, DEMOS)}: see `halfwidth demo --list`",
        )
    return DEMOS[name]


def prepare(name: str, data: Path | None, flags: Mapping[str, Any]) -> tuple[Sampler, dict[str, Any]]:
    """The sampler, and the keywords for `run_until`."""
    demo = find(name)
    if data and not demo.columns:
        raise InputError("invalid_data", f"{name} takes no data: leave out --data")
    sampler, fields = demo.make(data), {**demo.fields, **flags}
    if fields.get("estimator") == "regenerative" or fields.get("tours"):
        if not demo.tours and not isinstance(sampler, LogitNormalWalk):
            able = ", ".join(other for other, entry in DEMOS.items() if entry.tours)
            raise InputError("no_regenerations", f"{name} doesn't mark regenerations: these do: {able}")
        if not demo.tours and "max_seconds" not in fields:
            fields.setdefault("max_draws", _DRAWS_WITHOUT_TOURS)
    return sampler, fields
