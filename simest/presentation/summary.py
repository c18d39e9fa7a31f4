"""What is said of one result. The terminal, its page, JSON, a notebook and R all take it from here.

Each question has a subclass, with whichever methods apply to it. Nothing is worked out or
imported until it is asked for, so a command that only prints never loads matplotlib.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from simest.core.errors import InputError
from simest.core.files import write_whole
from simest.core.limits import shown
from simest.core.replacing import remove
from simest.formatting import listed
from simest.presentation.blocks import WIDTH, Block, Sentences, as_text
from simest.presentation.outputs import check_replaceable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simest.catalogue.validation import Forbidden
    from simest.presentation.page import Page

Found = TypeVar("Found")
Figures = dict[str, Callable[[], "Figure"]]
#: By name, each file's content; or None for one that an earlier result may have left.
Files = Mapping[str, str | bytes | None]


class Screen(NamedTuple):
    width: int = WIDTH
    #: With the long tables, where there is otherwise about one screen.
    full: bool = False


@dataclass(frozen=True, eq=False)
class Summary(Generic[Found]):
    found: Found
    _: KW_ONLY
    #: What was asked about, where only the caller knows, as with the name of a file.
    subject: str = ""
    #: Whether the page's figures are written beside it too.
    figure_files: bool = True

    #: The files that it may write, its page first, each with its mark from `outputs`.
    MARKS: ClassVar[Mapping[str, bytes]] = {}
    #: The result's attributes that a Python prompt points to.
    PARTS: ClassVar[tuple[str, ...]] = ()

    # What a question says.

    def answer(self) -> list[str]:
        """At most five sentences, the main one first."""
        return []

    def warnings(self) -> list[str]:
        """What to know before trusting it."""
        return []

    def notes(self) -> tuple[str, ...]:
        """What the catalogue's reader took for granted."""
        return getattr(self.found, "notes", ())

    def dropped(self) -> "tuple[Forbidden, ...]":
        """The histories left out of the catalogue."""
        return getattr(self.found, "dropped", ())

    def has_failed(self) -> bool:
        """Whether a command ends with status 1."""
        return False

    def tables(self, screen: Screen) -> Iterable[Block]:
        """What a command prints above the answer."""
        return ()

    def brief(self) -> Iterable[Block]:
        """What a prompt shows above the answer."""
        return ()

    def numbers(self) -> dict[str, Any]:
        """The keys of its JSON, besides the answer, warnings and notes."""
        return {}

    def contents(self) -> dict[str, Any]:
        """Data frames and single values: the elements of its object in R.

        `.headline` is the table that R summarises and plots, and `.labels` names what is in it.
        """
        return {}

    def figures(self) -> Figures:
        """By kind, the main one first."""
        return {}

    def page(self, folder: Path) -> "Page | None":
        return None

    def files(self) -> Files:
        """Those beside the page."""
        return {}

    def written(self, page: Path) -> list[str]:
        """The lines in which a command says what it wrote."""
        files = "CSV files" if len(self.MARKS) > 2 else "a CSV file"
        return [f"Wrote {page}, with {files} and figures beside it"]

    # What follows from that, for every question.

    def text(self, *, with_parts: bool = True) -> str:
        """At a prompt, in a notebook, and in R."""
        blocks = list(self.brief())
        if said := self.said_at_prompt():
            blocks += ["", Sentences(said)]
        if self.PARTS and with_parts:
            blocks += ["", f"See {listed((f'.{name}' for name in self.PARTS), None)}."]
        return as_text(blocks)

    def said_at_prompt(self) -> list[str]:
        return [*self.answer(), *(f"Warning: {one.removesuffix('.')}." for one in self.warnings())]

    def ending(self) -> Iterable[Block]:
        """The last lines of a command."""
        return ["", Sentences(said)] if (said := self.answer()) else []

    def json(self) -> dict[str, Any]:
        said = {"answer": " ".join(self.answer()), "warnings": self.warnings()}
        return _without_nan(self.numbers() | said | {"notes": self.notes()})

    def plot(self, kind: str | None = None) -> "Figure":
        if not (figures := self.figures()):
            raise InputError(
                f"simest has no figure of this {type(self.found).__name__}; expected a result such "
                "as those of `simulate`, `fit`, `run_study` or `summarise`"
            )
        if kind is None:
            kind = next(iter(figures))
        elif not isinstance(kind, str) or kind not in figures:
            raise InputError(f"kind: expected one of {', '.join(figures)}; found {shown(kind)}")
        return figures[kind]()

    def render(self, template: str, title: str, **values: Any) -> "Page":
        """The template is given the answer as `sentences`, and the warnings as `cautions`."""
        from simest.presentation.page import render

        values = {"subtitle": self.subject, "sentences": self.answer(), **values}
        values |= {"title": title, "cautions": self.warnings(), "figure_files": self.figure_files}
        return render(template, **values)

    def write(self, folder: str | Path) -> Path:
        """Returns the path of the first file."""
        folder = Path(folder)
        check_replaceable(folder, self.MARKS)
        for name, content in self.files().items():
            if content is None:
                remove(folder / name)
            else:
                write_whole(folder / name, content)
        first, page = folder / next(iter(self.MARKS)), self.page(folder)
        return page.write(first) if page else first


def _without_nan(value: Any) -> Any:
    """JSON has no NaN or infinity, so an unknown number is None."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_without_nan, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
