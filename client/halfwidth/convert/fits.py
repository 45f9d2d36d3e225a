"""Reads the fits of CmdStanPy, NumPyro and emcee, through their public methods and without changing them.

Those libraries are optional, so their objects are recognized without importing them.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from halfwidth.convert.labelled import Labelled, is_instance
from halfwidth.convert.variables import as_columns, column_names
from halfwidth.validation import default_column_names
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.names import select

_OTHER_STAN_FITS = ("CmdStanMLE", "CmdStanVB", "CmdStanPathfinder", "CmdStanLaplace")


def read_fit(fit: Any, wanted: Sequence[str] | None) -> Labelled | None:
    """Convert a sampler's fit to arrays, or return `None` if `fit` isn't one.

    Args:
        fit: Anything that `summarize` takes.
        wanted: The names or patterns of the columns to keep. If the fit has no names, these are its names.

    Raises:
        InputError: The fit has no draws, or isn't from MCMC, or `wanted` matches nothing.
    """
    wanted = [wanted] if isinstance(wanted, str) else wanted
    if is_instance(fit, "cmdstanpy", "CmdStanMCMC"):
        return _selected(_from_cmdstan(fit), wanted)
    if is_instance(fit, "numpyro", "MCMC"):
        return _selected(_from_numpyro(fit), wanted)
    if is_instance(fit, "emcee", "EnsembleSampler") or is_instance(fit, "emcee", "Backend"):
        labelled = _from_emcee(fit)
        if wanted is not None and not getattr(fit, "parameter_names", None):
            return labelled._replace(parameters=list(wanted))
        return _selected(labelled, wanted)
    if any(is_instance(fit, "cmdstanpy", name) for name in _OTHER_STAN_FITS):
        detail = f"a {type(fit).__name__} holds no MCMC draws: pass the result of the model's sample()"
        raise InputError("invalid_push", detail)
    return None


def emcee_names(sampler: Any, dimensions: int) -> list[str]:
    """Return the names of an emcee sampler's coordinates: its `parameter_names`, or `x0`, `x1` and so on."""
    names = default_column_names(dimensions)
    for name, indices in (getattr(sampler, "parameter_names", None) or {}).items():
        for i, column in zip(np.ravel(indices), column_names(name, np.shape(indices)), strict=True):
            names[i] = column
    return names


def _selected(labelled: Labelled, wanted: Sequence[str] | None) -> Labelled:
    """Keep the columns that `wanted` matches. `labelled` has a list of chains."""
    if wanted is None:
        return labelled
    columns = select(wanted, labelled.parameters)
    return labelled._replace(
        parameters=[labelled.parameters[i] for i in columns],
        draws=[chain[:, columns] for chain in labelled.draws],
    )


def _from_cmdstan(fit: Any) -> Labelled:
    """Read the draws past warm-up, without the sampler's own columns, as from the fit's CSV files."""
    try:
        chains = np.swapaxes(fit.draws(inc_warmup=False), 0, 1)
    except (OSError, ValueError) as error:
        raise InputError("bad_file", f"CmdStanPy can't read the fit's CSV files: {error}") from error
    names = list(fit.column_names)
    columns = [i for i, name in enumerate(names) if not name.endswith("__")]
    divergences = None
    if "divergent__" in names:
        divergences = [np.flatnonzero(chain[:, names.index("divergent__")]) for chain in chains]
    return Labelled(
        parameters=[names[i] for i in columns],
        draws=[chain[:, columns] for chain in chains],
        divergences=divergences,
        warnings=[],
        # A generated quantity may be NaN in a sound fit.
        suited_spec={"non_finite": "flag"},
    )


def _from_numpyro(mcmc: Any) -> Labelled:
    if mcmc.last_state is None:
        raise InputError("no_draws", "the MCMC has no draws: call its run() first")
    leaves = list(_named_leaves(mcmc.get_samples(group_by_chain=True), []))
    if not leaves or not leaves[0][1].shape[1]:
        raise InputError("no_draws", "the MCMC has no draws past its warm-up: call its run() first")
    names = [column for name, leaf in leaves for column in column_names(name, leaf.shape[2:])]
    chains = as_columns((leaf for _, leaf in leaves), 2)
    if getattr(mcmc.sampler, "is_ensemble_kernel", False):
        steps = chains.swapaxes(0, 1)
        return Labelled(names, [steps.reshape(-1, len(names))], None, [], walkers=len(chains))

    extras = mcmc.get_extra_fields(group_by_chain=True)
    # Kernels that wrap HMC, such as `HMCGibbs`, have the flags under the second name, if they were asked for.
    flags = extras.get("diverging", extras.get("hmc_state.diverging"))
    divergences = None if flags is None else [np.flatnonzero(chain) for chain in np.asarray(flags)]
    return Labelled(names, list(chains), divergences, [])


def _named_leaves(tree: Any, path: list[str]) -> Iterator[tuple[str, Array]]:
    """Yield each array in nested dictionaries and tuples with its path, in the order that JAX gives them."""
    if isinstance(tree, Mapping):
        for key in sorted(tree):
            yield from _named_leaves(tree[key], [*path, str(key)])
    elif isinstance(tree, list | tuple):
        for key, branch in zip(getattr(tree, "_fields", range(len(tree))), tree, strict=True):
            yield from _named_leaves(branch, [*path, str(key)])
    elif tree is not None:
        yield ".".join(path) or "x", np.asarray(tree)


def _from_emcee(sampler: Any) -> Labelled:
    """Read a sampler or its backend. The walkers aren't independent, so they are one chain, step by step."""
    backend = getattr(sampler, "backend", sampler)
    if not backend.initialized or not backend.iteration:
        raise InputError("no_draws", "the emcee sampler has stored no steps: call its run_mcmc() first")
    steps = np.asarray(backend.get_chain())
    _, walkers, dimensions = steps.shape
    return Labelled(
        parameters=emcee_names(sampler, dimensions),
        draws=[steps.reshape(-1, dimensions)],
        divergences=None,
        warnings=[],
        walkers=walkers,
        # emcee has no warm-up, so its chain begins wherever the walkers were put.
        suited_spec={"burn_in": "auto"},
    )
