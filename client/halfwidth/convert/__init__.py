"""Converts the containers of pandas, xarray, ArviZ and the samplers into named columns of draws."""
