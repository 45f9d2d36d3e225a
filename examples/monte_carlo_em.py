"""Maximum likelihood for the logit-normal model, by ascent-based Monte Carlo EM.

python examples/monte_carlo_em.py [FILE]

FILE has the columns i, x and y. Without it, the data are simulated.
"""

import sys

from halfwidth import HalfwidthError
from halfwidth.samplers import LogitNormalData, monte_carlo_em

try:
    data = LogitNormalData.from_csv(sys.argv[1]) if sys.argv[1:] else LogitNormalData.simulated()
    fit = monte_carlo_em(data, seed=1)
except HalfwidthError as error:
    sys.exit(str(error))

print("  beta  variance   tours      gain      MCSE")
for step in fit.iterations:
    print(f"{step.beta:6.3f}  {step.variance:8.3f}  {step.tours:6,}  {step.gain:8.5f}  {step.mcse:8.5f}")
for name, parameter in (("beta", fit.beta), ("variance", fit.variance)):
    print(f"{name} = {parameter.estimate:.3f} ± {parameter.half_width:.3f}")
