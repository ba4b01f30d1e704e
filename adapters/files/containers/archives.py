"""Zip archives, read in memory within the size limits."""

import io
import lzma
import zipfile
import zlib

from adapters.errors import AdapterError
from adapters.files import limits

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unzip(content: bytes, name: str) -> dict[str, bytes]:
    """The members by name. zipfile unpacks no more than a member declares, so the limit holds."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            limits.refuse_above(limits.ARCHIVE_MEMBERS, len(members), "files in the archive", name)
            unpacked = sum(member.file_size for member in members)
            limits.refuse_above(limits.UNPACKED_BYTES, unpacked, "bytes when unpacked", name)
            return {
                member.filename: archive.open(member).read(member.file_size + 1)
                for member in members
                if not member.is_dir() and not member.filename.startswith("__MACOSX/")
            }
    except _DAMAGE as error:
        raise AdapterError(f"{name} is cut short, damaged or locked ({error}). Save it again.") from None
