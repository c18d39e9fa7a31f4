"""The Bayesian posterior: priors, the density that NUTS samples, and checks of the chains."""
