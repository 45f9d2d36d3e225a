"""Estimators of σ², the variance in the Markov chain central limit theorem, so that MCSE = √(σ² / n).

Each method has its own file. It takes a `Series` and returns a `Variance` (both in series.py), and methods.py
finds it by name. batch_means.py is the simplest example.
"""
