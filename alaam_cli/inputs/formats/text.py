"""Files as UTF-8 with plain line ends, whatever they were saved as."""

import codecs
import gzip
import re
import zlib
from pathlib import Path
from typing import Any

from alaam_cli import limits
from alaam_cli.errors import InputError, did_you_mean, quoted
from alaam_cli.notes import Notes
from alaam_cli.system.retrying import despite_passing_faults, may_be_in_use

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PIECE = 2**24
_SURELY_FITS = 2**28


def _unpacking(file: Any, layers: int = 2) -> Any:
    """R packs its files itself, so one that is gzipped has two layers."""
    head = file.peek(10) if layers else b""
    if head.startswith(b"\x1f\x8b"):
        return _unpacking(gzip.GzipFile(fileobj=file), layers - 1)
    if re.match(rb"BZh\d1AY&SY|\xfd7zXZ\0", head):
        import bz2
        import lzma

        return _unpacking(bz2.BZ2File(file) if head.startswith(b"B") else lzma.LZMAFile(file), layers - 1)
    return file


def _content(path: Path, at_most: int) -> bytes:
    with path.open("rb") as file:
        size = path.stat().st_size
        stream = _unpacking(file)
        room = limits.TEXT_BYTES
        packed = stream is not file
        if at_most >= 0:
            return stream.read(at_most)
        if not packed and 0 < size <= room:
            return file.read(size)
        room = min(room, max(_SURELY_FITS, size * limits.COMPRESSION_RATIO)) if packed else room
        pieces = list[bytes]()
        length = 0
        while max(size, length) <= room:
            if not (piece := stream.read(_PIECE)):
                if len(pieces) * _PIECE >= length:
                    return b"".join(pieces)
                stream.seek(0)
                return stream.read(length)
            length += len(piece)
            if length <= _SURELY_FITS or not size:  # more is first only counted, unless it comes through a pipe
                pieces.append(piece)
    raise InputError(f"{path} holds more than {room:,} bytes, the limit for such a file. Save only the columns needed.")


def read_bytes(path: Path, at_most: int = -1, key: tuple[str, ...] = ()) -> bytes:
    """The file's content, unpacked if it is gzip, bzip2 or xz."""
    try:
        return despite_passing_faults(lambda: _content(path, at_most))
    except InputError:
        raise
    except FileNotFoundError:
        siblings = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = did_you_mean(path.name, siblings) or (" Paths are relative to the config file." if key else "")
        raise InputError(f"There is no file {path}.{hint}", key) from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy or compress it again.") from None
    except (OSError, ValueError) as error:
        advice = " If it is open in another program, close it there." if may_be_in_use(error) and path.is_file() else ""
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.{advice}", key) from None
    except Exception as error:  # lzma's own kind, whose module is imported only when it is needed
        if type(error).__name__ != "LZMAError":
            raise
        raise InputError(f"{path} is a damaged xz file ({error}). Copy or compress it again.") from None


def _recognise(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even = data[:400:2]
    odd = data[1:400:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def to_utf8(data: bytes, name: str, notes: Notes, key: str | None, encoding: str | None = None) -> bytes:
    """`key` is the config section whose `encoding` settles a doubt."""
    encoding = encoding or _recognise(data)
    way_out = f"Save it as UTF-8 text{f', or set `{key}.encoding`' if key else ''}."
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            try:
                data.decode()
            except UnicodeDecodeError:
                lenient = data.decode(errors="replace")
                if len(lenient) - len(lenient.encode("ascii", "ignore")) >= 2 * lenient.count("\ufffd"):
                    raise  # mostly UTF-8: any one code page would garble the rest
                data = data.decode("cp1252").encode()
                notes.warn(f"{name} is not UTF-8, and was read as Windows-1252. If names look wrong: {way_out}")
    except LookupError:
        raise InputError(
            f"{quoted(encoding)} is not an encoding. Try utf-8 or cp1252.", (str(key), "encoding")
        ) from None
    except ValueError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{name}, line {line}: this is not {encoding or 'UTF-8'} text. {way_out}") from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (nul := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, nul) + 1
        raise InputError(f"{name}, line {line}: this is binary data, not text. {way_out}")
    data = data.removesuffix(b"\x1a")  # DOS ends a file with Ctrl-Z
    return data if data.endswith(b"\n") else data + b"\n"
