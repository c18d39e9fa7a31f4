"""The Bayesian posterior: priors, their density, its sampler, and checks of the chains."""
