"""What to know before trusting the verdicts of `identify`."""

from simest.analysis.identifiability.identify import Identifiability
from simest.report.catalogue import large_drop_warnings


def cautions(found: Identifiability) -> list[str]:
    assert found.fit.solution is not None
    said = large_drop_warnings(found.fit.solution.problem.counts, found.dropped)
    if found.fit.status != "converged":
        said.append(f"The fit did not converge ({found.fit.message}).")
    return said
