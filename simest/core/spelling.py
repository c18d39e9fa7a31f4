"""Text for an encoding that lacks some of its characters, as Windows code pages lack δ and −."""

import codecs
import unicodedata

#: The name of the error handler, for a text stream's `errors`.
SPELL_OUT = "simest.spell_out"

_SIGNS = {
    **dict.fromkeys("−–—‐‑─━", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”", '"'),
    "±": "+/-",
    "×": "x",
    "÷": "/",
    "⁄": "/",
    "·": "*",
    "∞": "inf",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "→": "->",
    "√": "sqrt",
    "†": "*",
    "‡": "#",
    "λ": "lambda",  # Unicode's name for it has no b
}
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def spelled_for(encoding: str | None, text: str) -> str:
    """The text as a stream in this encoding will show it."""
    if text.isascii() or not encoding:
        return text
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def _in_ascii(character: str) -> str:
    if character.isascii() or character in _SIGNS:
        return _SIGNS.get(character, character)
    name = unicodedata.name(character, "").split()
    if name[:1] == ["GREEK"] and name[2:-1] == ["LETTER"]:
        return name[-1].lower() if character.islower() else name[-1].title()
    if name[:1] == ["BRAILLE"]:  # the spinner of a command that is working
        return "*"
    if unicodedata.combining(character):
        return ""
    if (parts := unicodedata.normalize("NFKD", character)) != character:
        script = unicodedata.decomposition(character).partition(" ")[0]
        return _SCRIPTS.get(script, "") + "".join(map(_in_ascii, parts))
    # Unlike question marks, this keeps two whales with Cyrillic names apart.
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)
