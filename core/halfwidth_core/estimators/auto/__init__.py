"""The default estimator. Begin with estimator.py."""
