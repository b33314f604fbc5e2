"""Opening a NumPy, HDF5 or MATLAB file as a tree."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from lgnjax.errors import InputError
from lgnjax.io.containers import matlab
from lgnjax.io.containers.trees import Tree, add_group, add_npy, children
from lgnjax.io.files import open_hdf5, reading


@contextmanager
def open_tree(file: Path, kind: str) -> Iterator[Tree]:
    """The variables of a file of kind npy, npz, hdf5, mat5 or mat73, while it is open."""
    tree = Tree({}, str(file), is_matlab=kind.startswith("mat"))
    if kind == "npy":
        with reading(file, "NumPy file"):
            add_npy(tree, "", lambda: file.open("rb"), file.stat().st_size)
            if tree.unreadable:
                raise InputError(f"{file} is {tree.unreadable['']}.")
            yield tree
    elif kind == "npz":
        with reading(file, "NumPy archive"), zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                name = member.filename.removesuffix(".npy")
                add_npy(tree, name, partial(archive.open, member), member.file_size)
            yield tree
    elif kind == "mat5":
        with reading(file, "MATLAB file"):
            matlab.add_version_5(tree, file)
            yield tree
    else:
        with reading(file, "MATLAB file" if tree.is_matlab else "HDF5 file"), open_hdf5(file) as h5:
            tree.is_matlab |= any("MATLAB_class" in item.attrs for _, item in children(h5))
            if tree.is_matlab:
                matlab.add_version_73(tree, h5, "")
            else:
                add_group(tree, h5, "", {}, set())
            yield tree
