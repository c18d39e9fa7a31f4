"""What every method is given, and what it must supply."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from operating_models.seeds import Streams
from simest.estimation.model import Model
from simest.study.screened import Screened
from simest.study.storage.schema import Entry
from simest.study.study import Estimator, Scenario, Study


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """One estimator at work on one replicate."""

    study: Study
    scenario: Scenario
    estimator: Estimator
    replicate: int
    #: Those four in words, for a message.
    place: str

    #: What its key may hold in a study file, as types and in words.
    takes: ClassVar[tuple[type, ...]] = (bool,)
    expected: ClassVar[str] = "true or false"

    @staticmethod
    def settings(table: Any, model: Model, place: str) -> Any:
        """Its field of `Estimator`, or an InputError if the table or the model does not suit."""
        return True

    @abstractmethod
    def run(self, data: Screened) -> Entry:
        """The stored variables that it fills. If it raises, the failure is stored instead."""

    def truths(self) -> dict[str, float]:
        """Any true values that its answers are judged by, besides the simulator's own."""
        return {}

    @property
    def model(self) -> Model:
        return self.estimator.model_for(self.scenario.population)

    @property
    def streams(self) -> Streams:
        return Streams(self.study.seed, self.replicate, self.scenario.population or "")


def failure(message: str) -> Entry:
    return Entry({"status": "failed", "message": message})
