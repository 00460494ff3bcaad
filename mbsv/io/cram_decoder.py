"""CRAM records as the bytes of BAM records, from the htslib that pysam carries.

pysam makes a Python object of each record, which takes as long again as decoding it. So a kernel
calls htslib's public functions itself, and copies each `bam1_t` out.
"""

import ctypes
import os
import weakref
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np
import pysam
from numpy.typing import NDArray

from mbsv.io.bam_kernels import NAME_OFFSET, Bytes
from mbsv.io.batch import SOFT_CLIP
from mbsv.io.bgzf import DamageError
from mbsv.jit import inlined_kernel
from mbsv.tables import NONE

UNPLACED = -2
"""htslib's number for the contig of the reads that have none."""
_END_OF_RECORDS = -1
_PIECE_BYTES = 1 << 18
_MOST_OPERATIONS = 0xFFFF
_CG_TAG = int.from_bytes(b"CGBI", "little")
_CG_BYTES = 12
"""The tag's name, types and count, and the one operation that stands in for the others."""
_RECORD = np.dtype(
    [
        ("pos", "i8"), ("tid", "i4"), ("bin", "u2"), ("qual", "u1"), ("l_extranul", "u1"),
        ("flag", "u2"), ("l_qname", "u2"), ("n_cigar", "u4"), ("l_qseq", "i4"), ("mtid", "i4"),
        ("mpos", "i8"), ("isize", "i8"), ("id", "u8"), ("data", "p"), ("l_data", "i4"),
    ]
)  # fmt: skip
"""`bam1_t` of htslib/sam.h, as it has been since htslib 1.10."""

_HTSLIB = ctypes.CDLL(import_module("pysam.libchtslib").__file__)
_POINTER, _TEXT, _INT, _LONG = ctypes.c_ssize_t, ctypes.c_char_p, ctypes.c_int, ctypes.c_int64


def _function(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.CFUNCTYPE(result, *arguments)((name, _HTSLIB))


_open = _function("hts_open", _POINTER, _TEXT, _TEXT)
_set_fasta = _function("hts_set_fai_filename", _INT, _POINTER, _TEXT)
_load_index = _function("sam_index_load2", _POINTER, _POINTER, _TEXT, _TEXT)
_new_record = _function("bam_init1", _POINTER)
_query = _function("sam_itr_queryi", _POINTER, _POINTER, _INT, _LONG, _LONG)
_next = _function("hts_itr_next", _INT, _POINTER, _POINTER, _POINTER, _POINTER)
_move = _function("memmove", _POINTER, _POINTER, _POINTER, _POINTER)
_close, _free_index, _free_record, _free_query = (
    _function(name, None, _POINTER)
    for name in ("hts_close", "hts_idx_destroy", "bam_destroy1", "hts_itr_destroy")
)


class Decoder:
    """An open CRAM file with its index, for one thread at a time. It closes when it is let go."""

    def __init__(self, path: str, index_path: str, fasta_path: str | None) -> None:
        pysam.set_verbosity(0)
        self._file = _checked(_open(os.fsencode(path), b"r"))
        self._record = _checked(_new_record())
        weakref.finalize(self, _free_record, self._record)
        self._index = 0
        if fasta_path is None or not _set_fasta(self._file, os.fsencode(fasta_path)):
            self._index = _load_index(self._file, os.fsencode(path), os.fsencode(index_path))
        weakref.finalize(self, _release, self._file, self._index)
        _checked(self._index)

    def pieces(self, contig: int, start: int, end: int) -> Iterator[tuple[int, memoryview]]:
        """The records that overlap a region, as `Records.extend` takes them."""
        query = _checked(_query(self._index, contig, start, end))
        memory = (ctypes.c_char * _RECORD.itemsize).from_address(self._record)
        record, piece = np.frombuffer(memoryview(memory), _RECORD), np.empty(_PIECE_BYTES, np.uint8)
        try:
            status = _next(0, query, self._record, self._file)
            while status >= 0:
                if len(piece) < (size := NAME_OFFSET + _CG_BYTES + int(record["l_data"][0])):
                    piece = np.empty(size, np.uint8)
                filled, status = _copy_records(_next, _move, query, self._file, record, piece)
                yield NONE, piece.data[:filled]
        finally:
            _free_query(query)
        if status != _END_OF_RECORDS:
            raise DamageError("it does not decode")


def _checked(pointer: int) -> int:
    if not pointer:
        raise DamageError("it does not open")
    return pointer


def _release(file: int, index: int) -> None:
    _free_index(index)
    _close(file)


@inlined_kernel
def _put(piece: Bytes, at: int, value: Any) -> int:
    for place in range(4):
        piece[at + place] = value >> 8 * place & 255
    return at + 4


@inlined_kernel
def _copy_records(
    step: Any, move: Any, query: int, file: int, records: NDArray[Any], piece: Bytes
) -> tuple[int, int]:
    """From the record in hand on, while they fit. Gives the bytes filled, and the last status."""
    record, origin, at, status = records[0], np.int64(piece.ctypes.data), 0, 0
    while status >= 0 and at + NAME_OFFSET + _CG_BYTES + record["l_data"] <= len(piece):
        name, cigar = np.int64(record["l_qname"]), 4 * np.int64(record["n_cigar"])
        first, own_name, rest = at, name - record["l_extranul"], record["l_data"] - name
        is_long = record["n_cigar"] > _MOST_OPERATIONS
        at = _put(piece, _put(piece, at + 4, record["tid"]), record["pos"])
        at = _put(piece, at, own_name | np.int64(record["qual"]) << 8)
        at = _put(piece, at, (1 if is_long else cigar // 4) | np.int64(record["flag"]) << 16)
        at = _put(piece, _put(piece, at, record["l_qseq"]), record["mtid"])
        at = _put(piece, _put(piece, at, record["mpos"]), record["isize"])
        move(origin + at, record["data"], own_name)
        at += own_name
        if is_long:
            at = _put(piece, at, np.int64(record["l_qseq"]) << 4 | SOFT_CLIP)
            move(origin + at, record["data"] + name + cigar, rest - cigar)
            at, rest = _put(piece, _put(piece, at + rest - cigar, _CG_TAG), cigar // 4), cigar
        move(origin + at, record["data"] + name, rest)
        at += rest
        _put(piece, first, at - first - 4)
        status = step(0, query, np.int64(records.ctypes.data), file)
    return at, status
