"""Drawing takes most of the time of writing a page, so a test draws only as much as it reads.

| marker | the figures of a page, in this process |
| --- | --- |
| `pdf`, `manual` | are drawn as they are for a user |
| none | are laid out and drawn for the page and as SVG, but their PDF is a blank one |
| `undrawn` | are built, but a blank drawing takes the place of each |

With `--draw-all`, which `.ci/run` gives, every test draws everything.
"""

from functools import cache

import pytest

_REAL = ("pdf", "manual")


def spare_drawing(test: pytest.Item, patch: pytest.MonkeyPatch) -> None:
    if test.config.getoption("--draw-all") or any(map(test.get_closest_marker, _REAL)):
        return
    from simest.presentation.drawing import Drawing

    blank = _blank()
    patch.setattr("simest.presentation.drawing._pdf", lambda figure: blank.pdf)
    if test.get_closest_marker("undrawn"):
        patch.setattr(Drawing, "__init__", lambda self, *_, **__: vars(self).update(vars(blank)))


@cache
def _blank():
    from matplotlib.figure import Figure

    from simest.presentation.drawing import Drawing

    return Drawing(Figure())
