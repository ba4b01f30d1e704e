"""Headers and titles as plain words."""

import re
import unicodedata
from functools import lru_cache


def spaced(text: str) -> str:
    """Lower case, with camelCase taken apart."""
    text = re.sub(r"(?<=[a-z])(?<!(?<![a-z])k)(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(text.casefold().split())


@lru_cache(maxsize=1024)
def words(text: str) -> str:
    """Lower-case words between single spaces. A sign that stands alone is a word too."""
    text = re.sub(r"^\+ ?|\(\+\)", " plus ", re.sub(r"^- ?|\(-\)", " minus ", spaced(text)))
    return " ".join(re.findall(r"[^\W_]+", text))


def key(text: str) -> str:
    """What is left of a name when case, spaces and punctuation do not count."""
    return words(unicodedata.normalize("NFC", text)).replace(" ", "")


def says(text: str, pattern: str) -> bool:
    """Whether the pattern matches whole words of the text."""
    return bool(pattern and re.search(rf"\b({pattern})\b", words(text)))
