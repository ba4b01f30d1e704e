"""Text, TOML and JSON in whatever encoding an editor saved them. Imports nothing heavy."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from adapters.errors import AdapterError
from adapters.files import limits

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32") | {codecs.BOM_UTF8: "utf-8-sig"}
_MARKS |= dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16")
CODE_PAGE = "Windows-1252"
# Neither pattern ever backtracks, so each takes one pass.
_TOML_TEXT = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*"
)
_TOML_DOTTED = re.compile(r"(?<![\w-])[\w-]++(?:[ \t]*+\.[ \t]*+[\w-]++)++(?=[ \t]*+([=\]])?)")


def read_content(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        limits.refuse_above(limit, path.stat().st_size, "bytes", str(path))
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise AdapterError(f"Cannot read {path}: {error.strerror}.") from error
    limits.refuse_above(limit, len(content), "bytes", str(path))  # a pipe has no size beforehand
    return content


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, with Unix line ends, and the name of its encoding. A byte-order mark outranks `encoding`."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    stated = marked or encoding or _detect_unmarked_utf16(content)
    try:
        text, used = content.decode(stated or "utf-8"), (stated or "utf-8").upper().removesuffix("-SIG")
    except LookupError:
        raise AdapterError(f"{encoding!r} is not an encoding. Try cp1250, cp1252 or utf-8.") from None
    except UnicodeDecodeError as error:
        if stated:
            line = content[: error.start].count(b"\n") + 1
            raise AdapterError(f"{name}, line {line}: not valid {stated}. Save the file as UTF-8.") from None
        text, used = content.decode("cp1252", errors="replace"), CODE_PAGE
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise AdapterError(f"{name}, line {line}: this is not text. The file is damaged or of another kind.")
    if "\r" in text:
        text = re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a"), used


def _detect_unmarked_utf16(content: bytes) -> str | None:
    head = content[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) * 3 > len(head) and min(even, odd) * 10 < len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_text(path: Path) -> str:
    return decode(read_content(path), str(path))[0]


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_content(path, limits.SETTINGS_BYTES), str(path))[0]
    _refuse_slow_toml(text, str(path))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise AdapterError(_explain_toml_error(str(path), text, str(error))) from None
    except (RecursionError, ValueError):
        raise AdapterError(f"{path} is not valid TOML: a value is too long or nested too deeply.") from None


def _refuse_slow_toml(text: str, name: str) -> None:
    """Refuses TOML that is too costly to parse: the cost grows with the square of a key's parts."""

    def blank_out(found: re.Match[str]) -> str:
        if found[0].startswith("#"):
            return ""
        limits.refuse_above(limits.SETTINGS_TEXT, len(found[0]), "characters in one string", name)
        return "s" + "\n" * found[0].count("\n")

    limits.refuse_above(limits.SETTINGS_VALUES, text.count("\n"), "lines", name)
    bare = _TOML_TEXT.sub(blank_out, text)
    limits.refuse_above(limits.SETTINGS_VALUES, bare.count(","), "values", name)
    limits.refuse_above(limits.SETTINGS_KEYS, bare.count("="), "keys", name)
    tables = bare.count("[") + bare.count("{")

    def fault(found: re.Match[str], what: str) -> AdapterError:
        line = bare.count("\n", 0, found.start()) + 1
        return AdapterError(f"{name}, line {line}: {what}. Shorten it.")

    if long := re.search(rf"(?<![\w-])[\w-]{{{limits.KEY_LENGTH + 1}}}", bare):
        raise fault(long, f"a key or a number has more than {limits.KEY_LENGTH:,} characters")
    for dotted in _TOML_DOTTED.finditer(bare):
        dots = dotted[0].count(".")
        if dots >= limits.KEY_PARTS:
            raise fault(dotted, f"a key has {dots + 1:,} parts, and the limit is {limits.KEY_PARTS}")
        tables += dots if dotted[1] else 0
    limits.refuse_above(limits.SETTINGS_TABLES, tables, "tables and lists", name)


def _explain_toml_error(name: str, text: str, message: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if not place:
        return f"{name} is not valid TOML: {message}."
    line = text.split("\n")[int(place[1]) - 1].strip()[:1000]
    hints = {
        "^```": "Remove the code fence.",
        "[“”„‘’]": 'Use straight quotes (").',
        "\u00a0": "Replace the no-break space with a plain one.",
        r"=\s*-?\d+,\d": "Write numbers with a decimal point and no thousands mark.",
        r'"[^"]*\\': "Put a Windows path in single quotes, or write it with /.",
        r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
        r"=\s*(?!true|false)[A-Za-z]": "Put text in quotes.",
    }
    hint = next((advice for pattern, advice in hints.items() if re.search(pattern, line)), "")
    # Only the key is quoted: a value could be a password in a database URL.
    key = re.match(r"[\w.-]+(?=\s*=)", line)
    where = f"{name}, line {place[1]}" + (f" ({key[0]})" if key else "")
    return f"{where}: not valid TOML: {message[: place.start()]}. {hint}".strip()


def read_json(path: Path) -> Any:
    return parse_json(read_text(path), str(path))


def parse_json(text: str, name: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            for key, value in pairs:
                if entries[key] != value:
                    raise AdapterError(f"{name} gives the key {key!r} twice in one object. Remove one.")
        return entries

    limits.refuse_above(limits.JSON_CONTAINERS, text.count("[") + text.count("{"), "objects and lists", name)
    limits.refuse_above(limits.CELLS, text.count(","), "values", name)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise AdapterError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}."
        ) from None
    except (RecursionError, ValueError):
        raise AdapterError(f"{name} is not valid JSON: a value is too long or nested too deeply.") from None
