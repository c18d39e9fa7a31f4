"""Writes a saved fit in the current format, which every later release must still open.

Run it when the format's version changes. Keep the files of earlier formats as they are.
"""

from pathlib import Path

from simest.assessment.storage import FORMAT_VERSION
from simest.assessment.verbs import fit

here = Path(__file__).parent
fitted = fit(here.parents[1] / "data" / "cases" / "constant.csv", "beta")
checked = fitted.diagnose(restarts=2, bootstrap=3, retrospective=2)
checked.save(here / f"format-{FORMAT_VERSION}.nc")
