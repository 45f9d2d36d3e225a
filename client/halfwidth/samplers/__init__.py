"""Reference samplers for `run_until`. `__all__` lists what is public.

For your own log density: `RandomWalk`, `Independence` and `ControlVariates`.
With known answers: `AR1`, `VAR1`, `Mixture`, `normal_walk`, `poisson_walk` and `student_walk`.
For data: `NormalGibbs`, `LinearModel`, `Logistic`, `Probit`, `Heart`, `LogitNormal` and `monte_carlo_em`.

Samplers and chain states are pickled for executors, and old pickles must still load. A pickle refers by name
to modules, classes, instance attributes (private ones too) and compiled log densities, so don't rename those.
"""

from halfwidth.samplers.autoregressive import AR1, VAR1
from halfwidth.samplers.controls import ControlVariates
from halfwidth.samplers.heart import Heart
from halfwidth.samplers.independence import Independence
from halfwidth.samplers.linear import LinearModel, NormalGibbs
from halfwidth.samplers.logistic import Logistic
from halfwidth.samplers.logit_model import LogitNormalData
from halfwidth.samplers.logit_normal import LogitNormal, LogitNormalWalk
from halfwidth.samplers.mcem import monte_carlo_em
from halfwidth.samplers.mixture import Mixture
from halfwidth.samplers.probit import Probit
from halfwidth.samplers.textbook import normal_walk, poisson_walk, student_walk
from halfwidth.samplers.walk import RandomWalk

__all__ = [
    "AR1",
    "VAR1",
    "ControlVariates",
    "Heart",
    "Independence",
    "LinearModel",
    "Logistic",
    "LogitNormal",
    "LogitNormalData",
    "LogitNormalWalk",
    "Mixture",
    "NormalGibbs",
    "Probit",
    "RandomWalk",
    "monte_carlo_em",
    "normal_walk",
    "poisson_walk",
    "student_walk",
]
