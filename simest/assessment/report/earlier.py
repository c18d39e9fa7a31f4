"""The files of earlier fits in a folder, set aside so that none passes for a new fit's."""

import csv
import glob
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from simest.assessment import storage
from simest.assessment.comparison import catalogues_differ
from simest.assessment.fitted import FittedModel
from simest.assessment.storage import from_dataset, kind_of, reading
from simest.core.errors import InputError
from simest.core.replacing import set_aside
from simest.estimation.model import Model
from simest.estimation.posterior.prior import Prior
from simest.formatting import listed
from simest.posterior import storage as posterior_storage

_NEWEST = {stored.KIND: stored.FORMAT_VERSION for stored in (storage, posterior_storage)}
_OTHER_PAGES = ("explanation.html", "projection.html", "identifiability.html")
_OPERATING_MODEL = ".operating-model.toml"


def set_aside_earlier(folder: Path, fits: Sequence[FittedModel]) -> None:
    """Fits and posteriors of other data, and a posterior of another model under a new fit's name.

    These fits share their data. A file that the user saved here under another name is left alone.
    """
    current = {fit.name: fit for fit in fits}
    other_data, other_model = [], []
    for name in dict.fromkeys([*current, *_written(folder)]):
        for stem in (name, f"{name}.posterior"):
            if (earlier := _saved(folder / f"{stem}.nc")) is None:
                continue
            if any(catalogues_differ(earlier, fit) for fit in fits):
                other_data.append(stem)
            elif stem != name and name in current and not _is_sampled(current[name], earlier.model):
                other_model.append(stem)
    stems = [*other_data, *other_model]
    paths = [path for stem in stems for path in _files(folder, stem)]
    if any(not stem.endswith(".posterior") for stem in other_data):
        paths += [*_page(folder, "assessment"), folder / "estimates.csv", folder / "models.csv"]
    if not paths:
        return
    reason = f"{folder} held {listed(f'{stem}.nc' for stem in stems)}, fitted "
    reason += "to other data" if other_data else "with other settings"
    if other_data and (left := [name for name in _OTHER_PAGES if (folder / name).exists()]):
        reason += f" (as {listed(left)} may be too, which this command does not replace)"
    set_aside(folder, paths, "assessment", reason)


def _written(folder: Path) -> Iterator[str]:
    """The names of the fits that were written here with a page."""
    for path in sorted(folder.glob(f"*{_OPERATING_MODEL}")):
        yield path.name.removesuffix(_OPERATING_MODEL).removesuffix(".posterior")
    # A fit that did not converge has no operating model.
    with suppress(OSError, ValueError, csv.Error):
        lines = (folder / "models.csv").read_text("utf-8").splitlines()
        yield from (Path(row[0]).name for row in csv.reader(lines[1:]) if row)


def _saved(path: Path) -> FittedModel | None:
    """The fit in a saved fit or posterior; None if the file is absent or is anything else."""
    if not path.is_file() or (kind := kind_of(path) or "") not in _NEWEST:
        return None
    with suppress(InputError), reading(path, kind, _NEWEST[kind]) as tree:
        group = tree if kind == storage.KIND else tree["laplace"]
        return from_dataset(group.to_dataset(), str(path))
    return None


def _is_sampled(fit: FittedModel, stored: Model) -> bool:
    """Whether a posterior's model, which has every prior written out, is this fit's."""
    with suppress(InputError):
        priors = Prior.of(fit.model, fit.counts).problem.model.priors
        return fit.model.model_copy(update={"priors": priors}) == stored
    return False


def _files(folder: Path, stem: str) -> list[Path]:
    ends = (".nc", _OPERATING_MODEL, ".operating-model.draws.csv")
    paths = [folder / f"{stem}{end}" for end in ends]
    if stem.endswith(".posterior"):
        paths += [folder / f"{stem}.csv", *_page(folder, stem)]
    return paths


def _page(folder: Path, stem: str) -> list[Path]:
    return [folder / f"{stem}.html", *folder.glob(f"figures/{glob.escape(stem)}-*")]
