"""Cuts and joins what PyMC and nutpie return: an InferenceData, or from PyMC 6 on a DataTree."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from halfwidth.adapters._lineage import Lineage
from halfwidth.adapters._setup import require
from halfwidth.backends.earlier import cannot_go_on


def groups_of(data: Any) -> dict[str, Any]:
    """Return each group, such as `posterior`, as an xarray Dataset."""
    if hasattr(data, "children"):
        return {name: child.to_dataset() for name, child in data.children.items()}
    return {name: data[name] for name in data.groups()}


def with_groups(data: Any, groups: Mapping[str, Any]) -> Any:
    """Return an object of the same kind as `data`, with these groups."""
    if hasattr(data, "children"):
        return type(data).from_dict({"/": data.to_dataset(), **groups})
    return type(data)(attrs=data.attrs, **groups)


def cut(data: Any, chains: Sequence[int], length: int) -> Any:
    """Keep these chains, with their warm-up and their first `length` draws."""
    groups = {}
    for name, group in groups_of(data).items():
        draws = slice(None if name.startswith("warmup_") else length)
        groups[name] = _select_chains(group.isel(draw=draws, missing_dims="ignore"), chains)
    return with_groups(data, groups)


def check_earlier_output(lineage: Lineage) -> None:
    """Raise unless the output of `previous` still has the draws that it was returned with."""
    posterior = groups_of(lineage.previous.output).get("posterior")
    if posterior is None or posterior.sizes.get("draw") != lineage.rows:
        raise cannot_go_on("its output was cut or thinned in place after it was returned")


def after_earlier(lineage: Lineage, chains: Sequence[int], new: Any) -> Any:
    """Put the draws of `previous`, if there is one, before the new ones.

    The warm-up stays that of the first call. Draws that only one side has, such as a posterior predictive
    that the user added, are left out, since they wouldn't cover the whole run.
    """
    if lineage.previous is None:
        return new
    new_groups = groups_of(new)
    groups = {}
    for name, old in groups_of(lineage.previous.output).items():
        if name.startswith("warmup_"):
            groups[name] = _select_chains(old, chains)
        elif name.startswith("prior") or "draw" not in old.dims:
            groups[name] = old
        elif name in new_groups:
            groups[name] = _concatenate(_select_chains(old, chains), new_groups[name])
    return with_groups(new, groups)


def _select_chains(group: Any, chains: Sequence[int]) -> Any:
    if "chain" not in group.dims:
        return group
    return group.isel(chain=list(chains)).assign_coords(chain=np.arange(len(chains)))


def _concatenate(old: Any, new: Any) -> Any:
    shared = [name for name in old.data_vars if name in new.data_vars]
    settings = {"data_vars": "minimal", "coords": "minimal", "compat": "override", "join": "outer"}
    joined = require("xarray").concat([old[shared], new[shared]], "draw", **settings)
    if "sampling_time" in old.attrs:
        seconds = old.attrs["sampling_time"] + new.attrs.get("sampling_time", 0)
        joined = joined.assign_attrs(sampling_time=seconds)
    return joined.assign_coords(draw=np.arange(joined.sizes["draw"]))
