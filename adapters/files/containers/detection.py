"""Reads any tabular file as sheets. The content tells the kind of file; its extension is not trusted."""

import re

from adapters.errors import AdapterError, require
from adapters.files.containers.binary import is_zip, read_parquet, read_workbook, refuse_large_sheets, unzip
from adapters.files.containers.delimited import read_delimited
from adapters.files.containers.json_tables import read_json_tables
from adapters.files.containers.mscons import EDIFACT, read_mscons
from adapters.files.containers.sheet import Sheet
from adapters.files.containers.text import decode

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# A comment, or the fence of a code block, may come along when JSON is copied.
_JSON = re.compile(r'(?:\s*+(?:```|//).*+)*+\s*+(?=\{|\[\s*+[\[{\]"])')


def is_xml(content: bytes) -> bool:
    return content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def read_sheets(
    content: bytes, name: str, encoding: str | None = None, header_row: int | None = None
) -> dict[str, Sheet]:
    """The sheets of a workbook, the tables of a JSON document, or the one sheet of another file."""
    if is_zip(content):
        members = unzip(content, name)
        if "xl/workbook.xml" in members:
            refuse_large_sheets(members, name)
            del members
            return read_workbook(content, name)
        if len(members) != 1 or is_zip(content := next(iter(members.values()))):
            raise AdapterError(
                f"{name} is neither an xlsx workbook nor one zipped table. Unpack or convert it."
            )
    if content.startswith(_OLD_EXCEL):
        return read_workbook(content, name)
    if content.startswith(b"PAR1"):
        return {"": read_parquet(content, name)}
    text, used = decode(content, name, encoding)
    require(text.strip(), f"{name} is empty. Export it again.")
    if is_xml(content):
        raise AdapterError(f"{name} is a web page or XML, not a table. Export it as CSV or xlsx.")
    if EDIFACT.match(text):
        return {"": read_mscons(text, name)}
    if opening := _JSON.match(text):
        body = "\n" * opening[0].count("\n") + text[opening.end() :].rstrip().removesuffix("```")
        return read_json_tables(body, name)
    return {"": read_delimited(text, name, used, header_row)}
