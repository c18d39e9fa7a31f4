"""What to know before trusting the verdicts of `identify`."""

from simest.identifiability.identify import Identifiability
from simest.presentation.catalogue import large_drop_warnings


def cautions(found: Identifiability) -> list[str]:
    assert found.fit.solution is not None
    problem = found.fit.solution.problem
    said = large_drop_warnings(problem.counts, found.dropped)
    said += (f"{doubt.at('')}." for doubt in problem.model.doubts())
    if found.fit.status != "converged":
        said.append(f"The fit did not converge ({found.fit.message}).")
    return said
