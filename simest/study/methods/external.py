"""`function` or `command`: a fit by the user's own code."""

from simest.core.life_cycles.files import RIGHT_WHALE
from simest.study.external.command import EstimatorCommand
from simest.study.external.function import ExternalFunction
from simest.study.external.results import fit_by, read_fit
from simest.study.faults import MachineError, reason_to_store, tells_of_a_fault
from simest.study.methods.fit import entry_of
from simest.study.methods.method import Method, failure
from simest.study.screened import Screened
from simest.study.storage.schema import Entry
from simest.variables import glossary_of


class External(Method):
    def run(self, data: Screened) -> Entry:
        code, catalogue = self.estimator.model, data.catalogue
        glossary = glossary_of(data.cycle, RIGHT_WHALE)
        try:
            if isinstance(code, EstimatorCommand):
                entry = entry_of(read_fit(code.run(catalogue), catalogue.years, glossary))
            else:
                assert isinstance(code, ExternalFunction)
                entry = entry_of(code.call(fit_by, catalogue, glossary))
        except Exception as error:  # returned, so that the time it took is stored too
            entry = failure(reason_to_store(error, self.place))
        status, message = entry.values["status"], entry.values["message"]
        if status == "failed" and tells_of_a_fault(message, outside=True):
            raise MachineError.of(message, self.place)  # the code caught the fault, and reported it
        return entry
