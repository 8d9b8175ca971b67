"""Parses R's files by rdata, and mends what it gets wrong or cannot pass over."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from alaam_cli.inputs.formats.typed import library

_PARSERS = {b"X": ("_xdr", "ParserXDR"), b"A": ("_ascii", "ParserASCII"), b"B": ("_binary", "ParserBinary")}
_DEPTH = 100_000  # of calls: rdata recurses once for each object of a workspace

# The types of R's serialize.c that rdata lacks.
_WEAK_REFERENCE = 23
_RAW = 24
_PERSISTENT = 247
_PACKAGE = 248
_BASE_NAMESPACE = 250
_UNBOUND = 252
_HAS_ATTRIBUTES = 1 << 9


@contextmanager
def _deep_recursion() -> Iterator[None]:
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, _DEPTH))
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


def _compact_forms(rdata: Any) -> dict[bytes, Any]:
    """How to expand each of R's compact forms of a vector. One that a package has added becomes NULL."""
    known = rdata.DEFAULT_ALTREP_MAP

    def sequence(state: Any) -> tuple[Any, Any]:
        # rdata cuts the end off a sequence that descends.
        count, start, step = state.value
        return known[b"compact_intseq"](state)[0], (start + step * np.arange(int(count))).astype(np.int32)

    def unknown(state: Any) -> tuple[Any, None]:
        return _null(rdata).info, None

    return defaultdict(lambda: unknown, known) | {b"compact_intseq": sequence, b"wrap_list": known[b"wrap_real"]}


def _null(rdata: Any) -> Any:
    info = rdata.RObjectInfo(rdata.RObjectType.NILVALUE, object=False, attributes=False, tag=False, gp=0, reference=0)
    return rdata.RObject(info, None, None, None)


def _tolerant(base: Any, rdata: Any, is_text: bool) -> Any:
    """A parser that reads an object of a type which rdata lacks as NULL, and goes on."""

    class Parser(base):  # type: ignore[misc]
        _unread: int | None = None

        def parse_int(self) -> int:
            value = self._unread
            self._unread = None
            return int(super().parse_int()) if value is None else value

        def parse_R_object(self, references: Any = None, bytecode: Any = None, info_int: int | None = None) -> Any:
            references = [] if references is None else references
            if info_int is not None:
                return super().parse_R_object(references, bytecode, info_int)
            flags = self.parse_int()
            if self._passed_over(flags & 0xFF, references):
                if flags & _HAS_ATTRIBUTES:
                    self.parse_R_object(references, bytecode)
                return _null(rdata)
            self._unread = flags
            return super().parse_R_object(references, bytecode)

        def _passed_over(self, kind: int, references: list[Any]) -> bool:
            if kind == _RAW and is_text:  # which has a line for each byte
                for _ in range(self.parse_int()):
                    self.file.readline()
            elif kind == _RAW:
                self.file.read(self.parse_int())
            if kind in (_PERSISTENT, _PACKAGE):
                self.parse_int()
                for _ in range(self.parse_int()):
                    self.parse_R_object(references)
            if kind in (_WEAK_REFERENCE, _PERSISTENT, _PACKAGE):
                references.append(_null(rdata))
            return kind in (_WEAK_REFERENCE, _RAW, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND)

    return Parser


def parse(data: bytes, source: str) -> Any:
    """The top object of an .rds file, or a workspace's list of them."""
    rdata = library("rdata.parser", source)
    stream = data[data.index(b"\n") + 1 :] if data.startswith(b"RD") else data
    module, name = _PARSERS[stream[:1]]
    tolerant = _tolerant(getattr(library(f"rdata.parser.{module}", source), name), rdata, is_text=stream[:1] == b"A")
    body = memoryview(stream)[stream.index(b"\n") + 1 :]
    parser = tolerant(body, expand_altrep=True, altrep_constructor_dict=_compact_forms(rdata))
    with _deep_recursion():
        return parser.parse_all().object
