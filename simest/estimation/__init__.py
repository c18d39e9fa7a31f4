"""From counts to estimates: models, the compiled kernel, and the optimiser."""
