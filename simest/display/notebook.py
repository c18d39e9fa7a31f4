"""Tells IPython how to show the results that cannot show themselves.

Those are xarray's datasets, and the classes that lie below `presentation`. A subclass of Dataset
would not compare as identical to a plain one, and its pickle would need simest. So the datasets
stay plain, and are known by their variables. Any other dataset is left to xarray.
"""

import html
from typing import Any

from IPython.core.getipython import get_ipython

#: By name, so that nothing slow is imported until one is shown.
_DESCRIBED = (
    "operating_models.model.OperatingModel",
    "operating_models.population.Population",
    "operating_models.truth.Truth",
    "simest.catalogue.counts.Counts",
    "simest.catalogue.fieldwork.Fieldwork",
    "simest.estimation.model.settings.Model",
    "simest.estimation.profile.Profile",
    "simest.estimation.result.Fit",
    "simest.study.study.Study",
)
_PRINTED = ("simest.testing.outcomes.Report",)


def register_displays() -> None:
    if (shell := get_ipython()) is None or (formatter := shell.display_formatter) is None:
        return
    for names, show in ((_DESCRIBED, _described), (_PRINTED, _printed)):
        for name in names:
            formatter.formatters["text/plain"].for_type_by_name(*name.rsplit(".", 1), show)
    formatter.mimebundle_formatter.for_type_by_name("xarray.core.dataset", "Dataset", _dataset)


def _described(result: Any, printer: Any, _: bool) -> None:
    from simest.display.summaries import summary_of

    printer.text(summary_of(result).text())


def _printed(result: Any, printer: Any, _: bool) -> None:
    printer.text(str(result))


def _dataset(dataset: Any) -> dict[str, str]:
    from simest.display.kinds import kind_of

    if kind_of(dataset) is None:
        return {}
    from simest.display.datasets import DatasetSummary

    text = DatasetSummary(dataset).text()
    # Without HTML of ours, a notebook would show xarray's.
    return {"text/plain": text, "text/html": f"<pre>{html.escape(text)}</pre>"} if text else {}
