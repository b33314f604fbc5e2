"""What was shown, according to an NWB file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError
from lgnjax.io.columns.headings import LIGHT, heading
from lgnjax.io.containers import nwb
from lgnjax.io.containers.trees import Tree, Variable, as_text
from lgnjax.io.files import AbsentError, refuse_past_limit

_CAMERAS = frozenset({"eye", "pupil", "face", "body", "camera", "cam", "behavior", "behaviour"})


def shown_series(tree: Tree, part: str) -> dict[str, Variable]:
    """The members of the series that `part` names, or else of the one that was presented."""
    part = part.removesuffix("/data")
    everything = nwb.series(tree, part)
    if part in everything:
        return everything[part]
    visual = {
        path: members["data"]
        for path, members in everything.items()
        if _is_pictures(members["data"]) or nwb.type_of(members["data"]) == "TimeSeries"
    }
    shown = [path for path in visual if part or path.startswith("stimulus/presentation/")]
    shown = shown or [p for p in visual if _is_pictures(visual[p]) and _is_named_as_stimulus(p)]
    found = (
        [path for path in shown if _is_pictures(visual[path])]
        or [path for path in shown if _is_named_as_stimulus(path)]
        or shown
    )
    if len(found) == 1:
        return everything[found[0]]
    if found:
        error = InputError if _is_pictures(visual[found[0]]) else AbsentError
        raise error(f"{tree.where} holds several stimuli. Add :{' or :'.join(found)} to its name.")
    others = f" To use another series, add :{' or :'.join(list(visual)[:6])} to the file's name."
    raise AbsentError(
        f"{tree.where} holds no frames in {part or 'stimulus/presentation'}.{others * bool(visual)}"
    )


def _is_pictures(data: Variable) -> bool:
    return len(data.shape) in (3, 4) or nwb.type_of(data) == "IndexSeries"


def _is_named_as_stimulus(path: str) -> bool:
    """A template is no stimulus, whatever its name: its times are not when it was shown."""
    name = heading(path.rpartition("/")[2])
    return name.has(LIGHT) and not name.has(_CAMERAS) and not path.startswith("stimulus/templates")


def shown_frames(tree: Tree, members: dict[str, Variable]) -> NDArray[Any]:
    """A series' values in its stated unit, time first. An IndexSeries gives its pictures."""
    data = members["data"]
    if nwb.type_of(data) != "IndexSeries":
        return _converted(tree, data)
    pictures, index = _indexed(tree, data), data.values.astype(np.int64)
    if (bad := index[(index < 0) | (index >= len(pictures))]).size:
        raise InputError(
            f"In {tree.where}, {data.parent} shows picture {bad[0]}, but there are only the "
            f"pictures 0 to {len(pictures) - 1}. Correct the series."
        )
    refuse_past_limit(index.size * pictures[:1].nbytes, f"The frames of {data.parent}")
    return np.asarray(pictures[index])


def _converted(tree: Tree, data: Variable) -> NDArray[Any]:
    if not data.size and (outside := tree.variables.get(f"{data.parent}/external_file")):
        raise AbsentError(
            f"In {tree.where}, the frames of {data.parent} are kept in another file, "
            f"{as_text(outside.values)}. Give that file as the stimulus."
        )
    gain, offset = (float(data.attributes.get(*k)) for k in (("conversion", 1), ("offset", 0)))
    if (gain, offset) == (1, 0):
        return data.values
    precision = np.dtype(np.float32 if len(data.shape) > 2 else np.float64)
    refuse_past_limit(precision.itemsize * data.size, f"The frames of {data.parent}")
    return data.values.astype(precision) * gain + offset


def _indexed(tree: Tree, data: Variable) -> NDArray[Any]:
    """The pictures that an IndexSeries numbers: an image series, or a collection of images."""
    series, images = (
        as_text(data.attributes.get(link, "")).strip("/")
        for link in ("indexed_timeseries", "indexed_images")
    )
    if images and (order := tree.variables.get(f"{images}/order_of_images")):
        pictures = [tree.variables[path.strip("/")] for path in order.values]
        if len({picture.shape for picture in pictures}) > 1:
            raise InputError(
                f"The pictures in {images} of {tree.where} differ in size. Give them one size."
            )
        refuse_past_limit(sum(p.size * p.dtype.itemsize for p in pictures), f"The images {images}")
        return np.stack([picture.values for picture in pictures])
    if series and f"{series}/data" in tree.variables:
        return _converted(tree, tree.variables[f"{series}/data"])
    raise AbsentError(
        f"In {tree.where}, {data.parent} numbers pictures that the file does not hold in a stated "
        "order. Give the frames as a video or an array."
    )
