"""Commands for the user to copy."""

import os
import re
import shlex


def command_line(*words: object) -> str:
    """Quoted for this system's shell."""
    return " ".join(_quoted(str(word)) for word in words)


def _quoted(word: str) -> str:
    if os.name != "nt":
        return shlex.quote(word)
    # Both Windows shells take double quotes, and PowerShell splits at a bare comma.
    return word if re.fullmatch(r"[\w.:=/\\-]+", word) else '"' + word.replace('"', '""') + '"'
