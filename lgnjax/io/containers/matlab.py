"""MATLAB files as trees: a struct's field is ``data/retina``, a cell's second item ``units/2``."""

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from lgnjax.errors import InputError
from lgnjax.io.containers.trees import MAX_DEPTH, Tree, Variable, as_text, children
from lgnjax.io.files import refuse_past_limit

_OBJECT = (
    "a MATLAB object (such as a table or a string) or a sparse matrix, which is not read. "
    "Save plain arrays, cells or structs"
)
_PLAIN = {"double", "single", "logical", "canonical empty", ""}
_COMPRESSED = 15


def _join(path: str, name: object) -> str:
    return f"{path}/{name}".lstrip("/")


def add_version_5(tree: Tree, file: Path) -> None:
    from scipy.io import loadmat

    refuse_past_limit(_unpacked_size(file), f"{file}, unpacked,")
    with file.open("rb") as stream:
        contents = loadmat(stream)
    for name, value in contents.items():
        if not name.startswith("__"):
            _add_value(tree, value, name)


def _unpacked_size(file: Path) -> int:
    """The bytes that a file's variables take, from the tag at the start of each."""
    total, length = 0, file.stat().st_size
    with file.open("rb") as stream:
        order = {b"IM": "<", b"MI": ">"}.get(stream.read(128)[126:])
        if order is None:  # version 4, which is never compressed
            return length
        while len(tag := stream.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = stream.tell() + size
            if end > length:
                raise InputError(
                    f"{file} is truncated: a variable ends at byte {end}, and the file has "
                    f"{length}. Copy it again."
                )
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8)
                size = struct.unpack(f"{order}II", inner)[1]
            total += size
            stream.seek(end)
    return total


def _add_value(tree: Tree, value: Any, path: str) -> None:
    if type(value) is not np.ndarray:
        tree.unreadable["a variable" if path == "None" else path] = _OBJECT
    elif value.dtype.names:
        for number, item in enumerate(value.ravel(order="F"), 1):
            for name in value.dtype.names:
                _add_value(
                    tree, item[name], _join(_join(path, number) if value.size > 1 else path, name)
                )
    elif value.dtype.hasobject:
        for number, item in enumerate(value.ravel(order="F"), 1):
            _add_value(tree, item, _join(path, number))
        _gather_text(tree, path, value.size)
    else:
        tree.add(Variable.holding(path, value))


def _gather_text(tree: Tree, path: str, count: int) -> None:
    """Make a cell array of text one variable, so that it can label times or cells."""
    items = [tree.variables.get(_join(path, number + 1)) for number in range(count)]
    texts = [item for item in items if item and item.dtype.kind == "U" and item.size <= 1]
    if texts and len(texts) == count:
        tree.add(
            Variable.holding(path, [as_text(tree.variables.pop(t.path).values) for t in texts])
        )


def add_version_73(tree: Tree, item: Any, path: str) -> None:
    import h5py

    kind = as_text(item.attrs.get("MATLAB_class", ""))
    if path.count("/") > MAX_DEPTH:
        raise InputError(f"{tree.where} nests more than {MAX_DEPTH} deep. Save a flatter file.")
    if isinstance(item, h5py.Group):
        if kind not in ("", "struct"):
            tree.unreadable[path] = _OBJECT
            return
        for name, member in children(item):
            if name.startswith("#"):
                continue
            is_array = isinstance(member, h5py.Dataset) and h5py.check_ref_dtype(member.dtype)
            if is_array and "MATLAB_class" not in member.attrs:  # one field of a struct array
                for number, target in enumerate(_targets(member), 1):
                    add_version_73(tree, target, _join(_join(path, number), name))
            else:
                add_version_73(tree, member, _join(path, name))
    elif item.attrs.get("MATLAB_empty"):
        tree.add(Variable.holding(path, np.empty(0, str if kind == "char" else float)))
    elif h5py.check_ref_dtype(item.dtype):
        for number, target in enumerate(_targets(item), 1):
            add_version_73(tree, target, _join(path, number))
        _gather_text(tree, path, item.size)
    elif kind == "char":
        codes = Variable(path, item.shape, item.dtype, lambda: item[()]).values
        rows = codes.reshape(len(codes), -1).T.astype("<u2")
        tree.add(Variable.holding(path, [r.tobytes().decode("utf-16-le", "replace") for r in rows]))
    elif kind in _PLAIN or "int" in kind:
        tree.add(Variable(path, item.shape[::-1], item.dtype, lambda: item[()].T))
    else:
        tree.unreadable[path] = _OBJECT


def _targets(references: Any) -> list[Any]:
    refuse_past_limit(1000 * references.size, f"The cell array {references.name}")
    return [references.file[reference] for reference in np.ravel(references[()])]
