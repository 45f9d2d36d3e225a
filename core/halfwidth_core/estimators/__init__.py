"""One file a method: residuals in, the variance of the central limit theorem out."""
