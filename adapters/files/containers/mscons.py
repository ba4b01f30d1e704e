"""MSCONS, the EDIFACT message for meter values (EDI@Energy), as a sheet with a row per quantity."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files.containers.sheet import Sheet, text_cells

EDIFACT = re.compile(r"\s*+(UNA.{6}\s*UN[BH]|UN[BH]\+)")
# QTY qualifiers. Only the first four are values to settle on.
_USABLE = {"220": "true", "79": "summed", "67": "substitute", "Z18": "provisional"}
_STATUS = _USABLE | {"20": "unusable", "Z30": "missing", "187": "forecast", "201": "proposed"}
_UNITS = {"KWH": "kWh", "MWH": "MWh", "KWT": "kW", "MAW": "MW"}


def read_mscons(text: str, name: str) -> Sheet:
    """The columns are start, end, obis, location, status and value. Register readings are left out."""
    rows, numbers = [["start", "end", "obis", "location", "status", "value"]], [0]
    location = obis = offset = start = ""
    step, row = 0, None
    for number, tag, (first, second, *_) in _segments(text, name):
        try:
            if tag == "BGM":
                offset = ""
            if tag in ("BGM", "LOC"):
                location, obis, start, step, row = max(second, key=len), "", "", 0, None
            elif tag in ("LIN", "PIA"):
                obis, row = second[0] if tag == "PIA" else "", None
            elif tag == "QTY":
                # Without times of its own, a quantity follows the one before it by the stated period.
                begin = start if row is None else row[1]
                times = [begin, _add_minutes(begin, step)] if step and begin else ["", ""]
                row = [*times, obis, location, *_quantity(first, obis)]
                if not re.search(r":\d+\.8\.", obis):
                    rows.append(row)
                    numbers.append(number)
            elif tag == "DTM" and first[2] in ("406", "805"):  # the offset of times that have none
                offset = first[1] if first[2] == "406" else f"{int(first[1]):+03}"
            elif tag == "DTM" and first[0] == "672" and first[2] == "806":
                step = int(first[1])
            elif tag == "DTM" and first[0] in ("163", "164") and row is not None:
                row[first[0] == "164"] = _time(first, offset)
            elif tag == "DTM" and first[0] == "163":
                start = _time(first, offset)
        except (ValueError, OverflowError) as error:
            raise AdapterError(f"{name}, MSCONS segment {number} ({tag}): {error}. Ask the sender.") from None
    require(rows[1:], f"{name} is an MSCONS message with no load profile. Ask for one (OBIS 1-1:2.29.0).")
    for number, row in zip(numbers, rows, strict=True):
        require(all(row[:2]), f"{name}, MSCONS segment {number}: the quantity lacks DTM+163 or DTM+164.")
    counts = Counter(row[4] for row in rows[1:] if row[4] != "true")
    form = ", ".join(["MSCONS", *(f"{count:,} {status}" for status, count in counts.items())])
    return Sheet(name, text_cells(rows, name)[0], np.array(numbers), "segment", form=form)


def _segments(text: str, name: str) -> Iterator[tuple[int, str, list[list[str]]]]:
    """Each segment's number, tag and elements, padded with blanks. Checks that each message is whole."""
    text = text.strip().replace("\n", "")
    marks, text = (text[3:9], text[9:]) if text.startswith("UNA") else (":+.? '", text)
    separators = str.maketrans(marks[:2] + marks[5], "\1\2\3")
    pieces = re.split(f"{re.escape(marks[3])}(.)", text) if marks[3] != " " else [text]
    pieces[::2] = [piece.translate(separators) for piece in pieces[::2]]
    opened, segments = 0, [segment.strip() for segment in "".join(pieces).split("\3") if segment.strip()]
    ended = segments and segments[-1][:3] in ("UNT", "UNZ")
    require(ended, f"{name}: the MSCONS file is cut short. Get it again.")
    for number, segment in enumerate(segments, 1):
        tag, *parts = segment.split("\2")
        elements = [[*part.split("\1"), "", ""] for part in (*parts, "", "", "")]
        if tag == "UNH":
            require(elements[1][0] == "MSCONS", f"{name} is EDIFACT {elements[1][0][:20]}, not MSCONS.")
            require(not opened, f"{name}: the MSCONS message at segment {opened} is cut short.")
            opened = number
        elif tag == "UNT":
            count, opened = number - opened + 1, 0
            whole = elements[0][0].lstrip("0") == str(count)
            require(whole, f"{name}: UNT does not count the {count} MSCONS segments. Get the file again.")
        require(tag != "UNB" or parts[10:11] != ["1"], f"{name} is marked as a test (UNB), not real MSCONS.")
        cancels = tag == "BGM" and elements[2][0] == "1"
        require(not cancels, f"{name} cancels an earlier MSCONS message. Take that back with `desk undo`.")
        yield number, tag, elements
    require(not opened, f"{name}: the MSCONS message at segment {opened} is cut short.")


def _quantity(components: list[str], obis: str) -> tuple[str, str]:
    """The status, and the value with its unit. A load profile (OBIS x.29.x) is in kWh unless it says."""
    qualifier, amount, unit = components[:3]
    if qualifier not in _STATUS:
        raise ValueError(f"the qualifier {qualifier[:20]!r} is unknown")
    if qualifier not in _USABLE or not amount:
        return _STATUS[qualifier], ""
    if unit and unit not in _UNITS and re.match(r"1-\d+:[12]\.", obis):
        raise ValueError(f"the unit {unit[:20]!r} is not one of active energy or power")
    unit = _UNITS.get(unit, unit) or ("kWh" if re.search(r":[12]\.2?9\.", obis) else "")
    return _STATUS[qualifier], f"{float(amount.replace(',', '.')):.6f} {unit}"


def _time(components: list[str], offset: str) -> str:
    """CCYYMMDDHHMM, perhaps with seconds (formats 204, 304) and hours from UTC (303, 304), as ISO text."""
    match = re.fullmatch(r"(\d{8})(\d{4}(?:\d\d)?)([-+]\d\d(?:\d\d)?)?", components[1])
    if not match or components[2] not in (("303", "304") if match[3] else ("203", "204")):
        raise ValueError(f"{components[1][:30]!r} is not a time like 202501312300?+00:303")
    return _add_minutes(f"{match[1]}T{match[2]}{match[3] or offset}", 0)


def _add_minutes(time: str, minutes: int) -> str:
    return (datetime.fromisoformat(time) + timedelta(minutes=minutes)).isoformat()
