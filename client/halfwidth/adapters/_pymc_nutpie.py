"""`nuts_sampler="nutpie"` for the PyMC adapter.

`pm.sample` shows none of nutpie's draws until the end. So the model is compiled here and given to nutpie
itself, and the groups that PyMC would add are added afterwards.
"""

from collections.abc import Mapping
from typing import Any

from halfwidth.adapters._nutpie_run import nutpie_options
from halfwidth.adapters._pymc_groups import groups_of, with_groups
from halfwidth.adapters._setup import require
from halfwidth_core.errors import InputError

_WITHOUT_EFFECT = ("quiet", "compute_convergence_checks", "mp_ctx", "blas_cores", "progressbar_theme")
_TRANSLATED = (
    "target_accept",
    "nuts",
    "nuts_sampler_kwargs",
    "discard_tuned_samples",
    "var_names",
    "initvals",
    "backend",
    "compile_kwargs",
    "idata_kwargs",
)


def translate_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Turn keywords for `pm.sample` into those for `nutpie.compile_pymc_model` and for `nutpie.sample`."""
    for name, value in options.items():
        if value is not None and name not in (*_TRANSLATED, *_WITHOUT_EFFECT):
            raise _not_for_nutpie(f"{name!r}: nutpie's own settings go in options={{'nuts': {{...}}}}")
    if not isinstance(options.get("initvals") or {}, Mapping):
        raise _not_for_nutpie("initvals for each chain: pass one dict for all")
    if others := set(options.get("idata_kwargs") or ()) - {"log_likelihood"}:
        raise _not_for_nutpie(f"{min(others)!r} in idata_kwargs: only log_likelihood works")

    sampling = nutpie_options({**(options.get("nuts_sampler_kwargs") or {}), **(options.get("nuts") or {})})
    sampling.setdefault("save_warmup", not options.get("discard_tuned_samples", True))
    if "target_accept" in options:
        sampling["target_accept"] = options["target_accept"]
    if "max_treedepth" in sampling:
        sampling["maxdepth"] = sampling.pop("max_treedepth")

    compiling = {
        "var_names": options.get("var_names"),
        "initial_points": options.get("initvals"),
        "backend": options.get("backend") or "numba",
        **(options.get("compile_kwargs") or {}),
    }
    for name in ("backend", "gradient_backend"):
        if name in sampling:
            compiling[name] = sampling.pop(name)
    return compiling, sampling


def compile_for_nutpie(model: Any, keywords: Mapping[str, Any]) -> Any:
    """Compile a PyMC model, after checking that NUTS alone can sample it."""
    if model.discrete_value_vars:
        name = model.discrete_value_vars[0].name
        raise InputError(
            "invalid_sampler", f"nutpie can't sample the discrete {name!r}: leave out nuts_sampler"
        )
    return require("nutpie").compile_pymc_model(model, **keywords)


def with_model_groups(data: Any, model: Any, options: Mapping[str, Any]) -> Any:
    """Add the model's observed and constant data, and the log likelihood if the options ask for it."""
    pm = require("pymc")
    of_model = groups_of(pm.to_inference_data(prior={}, model=model))
    added = {name: group for name, group in of_model.items() if name.endswith("_data")}
    output = with_groups(data, {**groups_of(data), **added})
    if wanted := (options.get("idata_kwargs") or {}).get("log_likelihood"):
        names = None if wanted is True else wanted
        pm.compute_log_likelihood(output, var_names=names, model=model, progressbar=False)
    return output


def _not_for_nutpie(what: str) -> InputError:
    return InputError("invalid_argument", f"with nutpie, options can't have {what}")
