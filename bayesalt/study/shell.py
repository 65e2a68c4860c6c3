"""Commands printed for a user to type again."""

import re
import shlex
import sys
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    """One line for this machine's shell. Wherever it can be, it is also right for the others."""
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w+=:./-]+", word):
        return word
    if sys.platform == "win32":
        # cmd.exe passes single quotes on. A doubled " stands for one, and backslashes are doubled only before a ".
        escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
        return f'"{escaped}"'
    if re.search(r'["$`\\!]', word):  # a POSIX shell acts on these even between double quotes
        return shlex.quote(word)
    return f'"{word}"'
