"""Simulation-estimation testing for the photo-identification model of southern right whales."""

__version__ = "0.1.0"
