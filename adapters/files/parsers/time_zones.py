"""Offsets and time zones as cells, headers and titles mention them."""

import re

NO_OFFSET = 10**6
# Abbreviation: (hours ahead of UTC, a zone that uses it)
ABBREVIATIONS = {
    "CET": (1, "Europe/Brussels"),
    "CEST": (2, "Europe/Brussels"),
    "MEZ": (1, "Europe/Berlin"),
    "MESZ": (2, "Europe/Berlin"),
    "EET": (2, "Europe/Helsinki"),
    "EEST": (3, "Europe/Helsinki"),
    "WET": (0, "Europe/Lisbon"),
    "WEST": (1, "Europe/Lisbon"),
    "BST": (1, "Europe/London"),
}


def offset_of(mark: str) -> int:
    """Seconds ahead of UTC; NO_OFFSET for a pair such as CET/CEST. Raises ValueError."""
    mark = mark.upper()
    if mark in ABBREVIATIONS:
        return ABBREVIATIONS[mark][0] * 3600
    if mark.partition("/")[2] in ABBREVIATIONS:
        return NO_OFFSET
    match = re.fullmatch(r"Z|(?:UTC|GMT)? ?(?:([-+])(\d\d?):?([0-5]\d)?)?", mark)
    if not mark or not match or int(match[2] or 0) > 14:
        raise ValueError(mark)
    return (int(match[2] or 0) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


def zone_mentioned(text: str) -> str | None:
    """The time zone that a header or a title names. CET there means the clock on the wall."""
    if named := re.search(r"\b(Europe|America|Asia|Atlantic|Australia|Africa)/[A-Z][A-Za-z_]+", text):
        return named[0]
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).upper()
    if re.search(r"\bUK TIME|TIME \(?UK\b", words):
        return "Europe/London"
    local = [word for word in re.findall(r"[A-Z]+", words) if word in ABBREVIATIONS and word != "WEST"]
    fixed = re.search(r"(?:UTC|GMT)\b( ?[-+]\d\d?(:?\d\d)?)?", words)
    if local and (len(local) > 1 or not fixed):
        return ABBREVIATIONS[local[0]][1]
    return fixed[0].replace("GMT", "UTC").replace(" ", "") if fixed else None


def is_local(header: str) -> bool:
    """Whether a header says that its times are those of the clock on the wall."""
    return bool(re.search(r"(?i)lo[ck]a+l|ortszeit|(?<![a-z])(loc|lt)(?![a-z])", header))
