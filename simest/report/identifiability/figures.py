"""The figures of the identifiability page. Each returns a matplotlib figure."""

from simest.identifiability.report.figures import pair_figure, precision_figure, profile_figure

__all__ = ["pair_figure", "precision_figure", "profile_figure"]
