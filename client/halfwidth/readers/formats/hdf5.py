"""Reads the two kinds of HDF5 file that hold draws: ArviZ's NetCDF, and the backend of emcee."""

import math
from collections.abc import Iterator
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np

from halfwidth.convert.labelled import read_labelled
from halfwidth.readers.containers import BYTES_PER_VALUE, Container, rows_per_read
from halfwidth.readers.source import Piece, bad_file, note_non_finite
from halfwidth.validation import default_column_names
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.models.push import Push


def _require(library: str) -> Any:
    try:
        return import_module(library)
    except ImportError:
        raise InputError(
            "missing_library",
            f"reading HDF5 and NetCDF files needs {library}: install halfwidth's extra 'hdf5', or run "
            "`pip install h5py h5netcdf xarray`",
        ) from None


class Hdf5(Container):
    """Tells the two kinds apart by their groups."""

    MAGIC = b"\x89HDF\r\n\x1a\n"
    NAME = "HDF5 or NetCDF"

    def pieces(self, file: BinaryIO) -> Iterator[Piece]:
        h5py = _require("h5py")
        with h5py.File(file, "r") as root:
            groups = {name: item for name, item in root.items() if isinstance(item, h5py.Group)}
            # A posterior that was saved by itself is at the top of its file.
            posterior = groups.get("posterior", root if "draw" in root else None)
            if posterior is None:
                yield from self._emcee_pieces(_emcee_group(groups, list(root)))
                return
            for group in (posterior, groups.get("sample_stats", {})):
                arrays = [item for item in group.values() if isinstance(item, h5py.Dataset)]
                self._check_sizes(arrays, sum(array.size or 0 for array in arrays))
            posterior_path = posterior.name
        yield from self._arviz_pieces(file, posterior_path, has_stats="sample_stats" in groups)

    def _check_sizes(self, arrays: list[Any], values: int) -> None:
        """Check the number of values to be read, and the arrays' chunks, each of which is unpacked whole."""
        self.check_unpacked_size(BYTES_PER_VALUE * values)
        for array in arrays:
            self.check_unpacked_size(math.prod(array.chunks or ()) * array.dtype.itemsize)

    def _emcee_pieces(self, group: Any) -> Iterator[Piece]:
        """Yield the steps that were taken. emcee makes room for a whole run ahead, and fills it with
        zeros."""
        chain = group["chain"]
        steps = int(group.attrs["iteration"])
        if chain.ndim != 3 or chain.dtype.kind not in "fiu" or not 0 <= steps <= len(chain):
            raise bad_file(
                f"{chain.name} should hold {steps:,} steps of real numbers as (steps, walkers, parameters), "
                f"but has the shape {chain.shape} and the type {chain.dtype}"
            )
        _, walkers, width = chain.shape
        self._check_sizes([chain], steps * walkers * width)
        steps_per_read = rows_per_read(width, walkers)
        self.contents.kind = "emcee HDF5"
        self.contents.parameters = default_column_names(width)
        self.contents.ensemble = walkers
        for first in range(0, steps, steps_per_read):
            draws = chain[first : min(first + steps_per_read, steps)].reshape(-1, width)
            yield self._piece(draws, first, "step")

    def _arviz_pieces(self, file: BinaryIO, group: str, has_stats: bool) -> Iterator[Piece]:
        """Yield the posterior a stretch of draws at a time, converted as it would be in memory."""
        xarray = _require("xarray")
        _require("h5netcdf")
        groups = {}
        if has_stats:
            with xarray.open_dataset(file, engine="h5netcdf", group="sample_stats") as stats:
                if "diverging" in stats:
                    groups["sample_stats"] = stats[["diverging"]].load()
        with xarray.open_dataset(file, engine="h5netcdf", group=group, cache=False) as stored:
            if "draw" not in stored.dims:
                raise bad_file("the posterior has no dimension 'draw': save it as the sampler gave it")
            length = stored.sizes["draw"]
            # Without coordinates, a stretch of the draws couldn't be matched with its divergences.
            posterior = stored.assign_coords(draw=stored["draw"].values)
            labels = _chain_labels(posterior)
            values = sum(variable.size for variable in posterior.data_vars.values())
            draws_per_read = rows_per_read(values // max(1, length * len(labels)), len(labels))
            self.contents.kind = "ArviZ NetCDF"
            self.contents.left_out = [str(name) for name in posterior.data_vars if str(name).endswith("__")]
            for first in range(0, length, draws_per_read):
                groups["posterior"] = posterior.isel(draw=slice(first, first + draws_per_read)).load()
                yield from self._stretch_pieces(xarray.DataTree.from_dict(groups), labels, first)

    def _stretch_pieces(self, tree: Any, labels: list[str], first: int) -> Iterator[Piece]:
        """Yield each chain's part of `tree`, which holds the posterior from the draw numbered `first`."""
        stretch = read_labelled(tree, None, keep_order=True)
        assert stretch is not None  # A tree always has names.
        self.contents.parameters = stretch.parameters
        for note in stretch.warnings:
            self.contents.warnings.setdefault(note.code, note)
        if stretch.walkers:
            self.contents.ensemble = stretch.walkers
            yield self._piece(np.asarray(stretch.draws), first, "step")
            return
        self.contents.marks_warm_up = True  # ArviZ keeps it in a group of its own.
        self.contents.chains = labels if len(labels) > 1 else []
        for i, draws in enumerate(stretch.draws):
            diverged = None
            if stretch.divergences is not None:
                diverged = np.isin(np.arange(len(draws)), stretch.divergences[i])
            piece = self._piece(draws, first, f"chain {labels[i]}, draw", diverged)
            yield piece._replace(chain=labels[i]) if self.contents.chains else piece

    def _piece(self, draws: Array, first: int, place: str, diverged: Array | None = None) -> Piece:
        """The draws as a piece. `first` numbers their first step or draw, and `place` says which it is."""
        places = first + np.arange(len(draws)) // self.contents.ensemble
        note_non_finite(self.contents, draws, places, place)
        return Piece(Push(draws, divergences=diverged))


def _emcee_group(groups: dict[str, Any], names: list[str]) -> Any:
    """The file's one run of emcee, whatever its name. `names` is all that the file has at its top."""
    runs = [name for name, group in groups.items() if "chain" in group and "iteration" in group.attrs]
    if not runs:
        raise bad_file(
            "this is HDF5 or NetCDF, but has neither ArviZ's group 'posterior' nor a run of emcee. "
            f"It has {', '.join(map(repr, names)) or 'nothing':.200}"
        )
    if len(runs) > 1:
        raise bad_file(
            f"this has several runs of emcee ({', '.join(map(repr, runs)):.200}), which may be of different "
            "models: save each in a file of its own"
        )
    return groups[runs[0]]


def _chain_labels(posterior: Any) -> list[str]:
    """The chains' coordinates as text, or their positions if two have the same."""
    labels = [str(label) for label in posterior["chain"].values] if "chain" in posterior.dims else ["0"]
    return labels if len(set(labels)) == len(labels) else [str(i) for i in range(len(labels))]
