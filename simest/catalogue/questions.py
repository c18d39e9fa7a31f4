"""Problems that an option settles, gathered so that one message can list them all.

A step that meets one raises a `Question` with its likeliest answer. `settle` tries again with that
answer, to reach the next. A guess is only ever shown to the user, never used for a result.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from simest.catalogue.catalogue import Catalogue
from simest.core.advice import as_python
from simest.core.errors import InputError

#: Keyword arguments, or the command-line options of the same names.
Keywords = Mapping[str, Any]

#: What stands in an answer where no guess can be made.
YEAR, MEANING, NAME = "YEAR", "MEANING", "NAME"
_YEAR_LISTS = {"no_survey", "none_seen", "keep_years"}


class Question(InputError):
    """A problem, and the options that most likely settle it. With no trial, it ends the list."""

    def __init__(self, message: str, *, trial: Keywords | None = None, **answer: Any) -> None:
        super().__init__(message)
        self.answer = answer
        #: What to go on with, if the answer has a blank to fill in, or no guess is safe.
        self.trial = answer if trial is None else trial

    def adding(self, **answer: Any) -> "Question":
        return Question(str(self), trial={**self.trial, **answer}, **self.answer, **answer)


class UnsettledError(InputError):
    """Every problem found, and the catalogue that the likeliest answers give, if they give one."""

    def __init__(self, questions: Sequence[Question], catalogue: Catalogue | None = None) -> None:
        super().__init__(questions)
        self.questions, self.catalogue = list(questions), catalogue

    def __str__(self) -> str:
        return self.message(as_python, "these keywords", as_python(self.answers))

    @property
    def answers(self) -> dict[str, Any]:
        return combined(question.answer for question in self.questions)

    @property
    def has_years(self) -> bool:
        """If not, the catalogue's years only number its occasions."""
        return self.answers.get("first_year") != YEAR

    def message(self, spell: Callable[[Keywords], str], kind: str, remedy: str) -> str:
        """Each problem with its answer spelt out, and then the remedy that has all the answers."""
        problems = [str(question) for question in self.questions]
        if len(problems) > 1:
            for at, question in enumerate(self.questions):
                if not problems[at].endswith(guess := spell(question.answer)):
                    problems[at] += f"\nBest guess: {guess}"
            numbered = (f"{n}. {text}".replace("\n", "\n   ") for n, text in enumerate(problems, 1))
            problems = [f"there are {len(problems)} things to settle.", *numbered]
        if not self.answers:
            return "\n".join(problems)
        blanks = {
            blank
            for question in self.questions
            for blank in (YEAR, MEANING, NAME)
            if question.trial != question.answer and blank in str(question.answer)
        }
        steps = ["check that the guesses are right", *(f"fill in {it}" for it in sorted(blanks))]
        for number, question in enumerate(self.questions, 1):
            if not question.answer:
                step = "add your own answer to" if question.trial else "see to"
                steps.insert(0, f"{step} number {number}")
        lead = f"To go on, {', '.join(steps)}, and give {kind}:"
        return "\n".join([*problems, lead, f"  {remedy}"])


def combined(answers: Iterable[Keywords]) -> dict[str, Any]:
    """Later keywords add to earlier tables and lists, and replace anything else."""
    joined: dict[str, Any] = {}
    for answer in answers:
        for name, value in answer.items():
            old = joined.get(name)
            if isinstance(old, Mapping) and isinstance(value, Mapping):
                value = {**old, **value}
            elif isinstance(old, list | tuple) and isinstance(value, list):
                value = [*old, *(item for item in value if item not in old)]
            joined[name] = value
    return joined


def settle(read: Callable[[Keywords], Catalogue]) -> Catalogue:
    """What `read` gives with no keyword added, or an error that lists all that it asks."""
    asked: list[Question] = []
    tried: dict[str, Any] = {}
    while True:
        try:
            catalogue = read(tried)
        except Question as question:
            further = combined([tried, question.trial])
            if not UnsettledError(asked).has_years and _YEAR_LISTS & set(question.trial):
                raise UnsettledError(asked) from None
            if further == tried:
                repeated = any(question.trial == earlier.trial for earlier in asked)
                last = Question(str(question)) if repeated else question
                raise UnsettledError([*asked, last]) from None
            asked.append(question)
            tried = further
        except InputError as error:
            if not asked:
                raise
            raise UnsettledError([*asked, Question(str(error))]) from None
        else:
            if asked:
                raise UnsettledError(asked, catalogue)
            return catalogue


@contextmanager
def asking_also(further: Callable[[Catalogue, bool], list[Question]]) -> Iterator[None]:
    """Adds to a reader's questions those that a later step would ask of its catalogue."""
    try:
        yield
    except UnsettledError as error:
        if error.catalogue is not None:
            error.questions += further(error.catalogue, error.has_years)
        raise
