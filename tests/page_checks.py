"""What every page must get right. `tests.browser.opened` holds each page that it opens to these."""

import re
from base64 import b64decode
from xml.etree import ElementTree

PHONE = {"width": 390, "height": 844}
#: The part of an A4 sheet within the margins.
PAPER = {"width": 672, "height": 986}
SMALLEST_TEXT = 9

#: r_star, total[2023], delta.2014-2019=0 and 2019,2022; and keys of one word. Not `delta`, which
#: is also the name of shipped models.
CODE_NAME = re.compile(
    r"\w+_\w+|\w+\[\d[^\]]*\]|[\w.-]+=\S+|\b\d{4},\d{4}\b"
    r"|(?<![\w“-])(?:alpha|beta|gamma|rho|ess|consistent)(?![\w”-])"
)
FILE_NAME = re.compile(r"(?<!\S)[\w.-]+\.(?:csv|nc|toml)\b|(?<=folder )figures")

_PROSE = """() => {
  const body = document.body.cloneNode(true);
  for (const node of body.querySelectorAll("code, pre, script")) node.remove();
  for (const node of body.querySelectorAll("th, td, option, text, p")) node.append(" ");
  return [document.title, body.textContent, ...[...document.images].map((it) => it.alt)].join(" ");
}"""
_IMAGES = """async () => {
  await Promise.all([...document.images].map((image) => image.decode()));
  return [...document.images].map((image) => [
    image.closest("figure").id.slice("figure-".length), image.currentSrc, image.clientWidth]);
}"""
_DRAWN_BY_SCRIPT = """() => [...document.querySelectorAll("svg text")].map((text) =>
  parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a)"""
_LOST_ROW_NAMES = """() => [...document.querySelectorAll(".table .scroll")].flatMap((box) => {
  box.scrollLeft = box.scrollWidth;
  const { left, width } = box.getBoundingClientRect();
  const isLost = (name) => {
    const own = name.getBoundingClientRect();
    const leavesNoRoom = name.matches("th") && box.scrollLeft && own.width > width / 2;
    return own.left < left - 1 || leavesNoRoom;
  };
  const names = box.querySelectorAll("th[scope=row], th[scope=rowgroup] span");
  return [...names].filter(isLost).slice(0, 1).map((name) => name.textContent);
})"""
_CLIPPED = """() => [...document.querySelectorAll("figure table, figure img")]
  .filter((it) => it.offsetWidth > it.closest("figure").clientWidth + 1)
  .map((it) => it.closest("figure").querySelector("figcaption").textContent.slice(0, 60))"""


def faults(page, path):
    """By kind, whatever is wrong with a page that is open at a laptop's width."""
    page.emulate_media(media="screen")
    page.evaluate("document.querySelectorAll('details').forEach((it) => { it.open = true })")
    drawn = " ".join(text for svg, _ in _figures(page, path) for text in svg.itertext() if text)
    found = {
        "code names": CODE_NAME.findall(f"{page.evaluate(_PROSE)} {drawn}"),
        "missing files": _missing_files(page, path),
        "clipped on a laptop": page.evaluate(_CLIPPED),
    }
    _resize(page, PHONE)
    found |= {
        "small text on a phone": [size for size in text_sizes(page, path) if size < SMALLEST_TEXT],
        "wider than a phone": page.evaluate("document.documentElement.scrollWidth")
        > PHONE["width"],
        "row names lost on a phone": page.evaluate(_LOST_ROW_NAMES),
    }
    page.emulate_media(media="print")
    _resize(page, PAPER)
    found["clipped in print"] = page.evaluate(_CLIPPED)
    return {kind: own for kind, own in found.items() if own}


def text_sizes(page, path):
    """In pixels as shown: the smallest in each figure, and each that the viewer draws."""
    sizes = page.evaluate(_DRAWN_BY_SCRIPT)
    for svg, shown in _figures(page, path):
        styles = " ".join(text.get("style", "") for text in svg.iterfind(".//{*}text"))
        smallest = min(map(float, re.findall(r"font[^;]*?([\d.]+)px", styles)))
        sizes.append(smallest * shown / float(svg.get("viewBox").split()[2]))
    return sizes


def _resize(page, size):
    page.set_viewport_size(size)
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def _figures(page, path):
    """Each as SVG, with its width on the screen. A bitmap is read from its file instead."""
    for name, address, width in page.evaluate(_IMAGES):
        kind, _, content = address.partition(",")
        file = path.parent / "figures" / f"{path.stem}-{name}.svg"
        svg = b64decode(content) if "svg" in kind else file.read_bytes()
        yield ElementTree.fromstring(svg), width


def _missing_files(page, path):
    """The subtitle names what the page was made from, which need not be beside it."""
    sources = " ".join(page.locator(".subtitle").all_inner_texts())
    named = set(FILE_NAME.findall(page.inner_text("body"))) - set(FILE_NAME.findall(sources))
    return sorted(name for name in named if not (path.parent / name).exists())
