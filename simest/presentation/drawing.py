"""A figure as bytes, the same on every run: within a page, or as files for a paper."""

import math
import re
from base64 import b64encode
from collections.abc import Mapping
from io import BytesIO, StringIO
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter
from PIL import Image

from simest.core.files import write_whole
from simest.core.ledger import digest_of, is_recorded
from simest.core.replacing import remove
from simest.presentation.narrow import can_stack, stack
from simest.presentation.style import styled

#: A drawing with more bytes than this is smaller as a bitmap.
_LARGEST_SVG = 90_000
#: In pixels on a screen.
_SMALLEST_TEXT = 9.5


class Drawing:
    """A finished figure. With `for_phone`, it is also laid out again to fit one, if it can be."""

    def __init__(self, figure: Figure, *, for_phone: bool = False) -> None:
        _plain_log_ticks(figure)
        with styled():
            self.svg = _svg(figure)
            figure.set_layout_engine("none")  # laying it out again would take most of the time
            self.pdf = _pdf(figure)
            #: For the `src` of an image.
            self.address = _address(figure, self.svg)
            #: In pixels: any narrower, and its smallest text could not be read.
            self.least_width = _least_width(figure)
            self.phone_address = ""
            if for_phone and can_stack(figure):
                stack(figure)
                self.phone_address = _address(figure, _svg(figure))


def _svg(figure: Figure) -> bytes:
    text, blank = StringIO(), dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(text, format="svg", metadata=blank)
    return _compact(text.getvalue()).encode()


def _pdf(figure: Figure) -> bytes:
    content = BytesIO()
    figure.savefig(content, format="pdf", dpi=300, metadata={"CreationDate": None})
    return content.getvalue()


def _address(figure: Figure, svg: bytes) -> str:
    if len(svg) <= _LARGEST_SVG:
        return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    full, small = BytesIO(), BytesIO()
    figure.savefig(full, format="png", dpi=150)
    palette = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    palette.save(small, "png", optimize=True)
    return f"data:image/png;base64,{b64encode(small.getvalue()).decode()}"


def _least_width(figure: Figure) -> int:
    sizes = (float(text.get_fontsize()) for text in figure.findobj(Text) if text.get_text())
    return math.ceil(72 * figure.get_figwidth() * _SMALLEST_TEXT / min(sizes, default=math.inf))


def write_drawings(drawings: Mapping[str, Drawing], folder: Path, page: str) -> None:
    """Write a page's figures, and clear away those of its last version that it no longer has."""
    written = set()
    for name, drawing in drawings.items():
        written.add(write_whole(folder / f"{page}-{name}.svg", drawing.svg))
        written.add(write_whole(folder / f"{page}-{name}.pdf", drawing.pdf))
    for path in set(folder.glob(f"{page}-*")) - written:
        if path.is_file() and is_recorded(path, digest_of(path)):
            remove(path)


def _plain_log_ticks(figure: Figure) -> None:
    """The usual labels of a log axis are mathtext, which is turned off."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        if isinstance(axis.get_minor_formatter(), LogFormatter):
            axis.set_minor_formatter(NullFormatter())


def _compact(svg: str) -> str:
    def tidy(tag: re.Match[str]) -> str:
        bare = re.sub(r' id="[a-zA-Z][\w.]*_\d+"| transform="rotate\(-0 [^)]*\)"', "", tag[0])
        if "transform" not in bare:
            bare = re.sub(r"(\.\d\d)\d+", r"\1", bare)
        return re.sub(r"\s+", " ", bare)

    # Control characters in a user's text would make the whole drawing unreadable as XML.
    drawing = re.sub(r"[\x00-\x08\x0b-\x1f]", "", svg[svg.index("<svg") :])
    return re.sub(r">\s+<", "><", re.sub(r"<[^>]+>", tidy, drawing))
