"""The default estimator, `auto`. Its overview is in estimator.py."""
