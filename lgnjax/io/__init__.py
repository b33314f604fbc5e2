"""Users' files in and out. Libraries that only some formats need are imported on first use."""

from lgnjax.data.recording import Recording
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.traces import Trace
from lgnjax.data.trials import Trials
from lgnjax.io.examples import fetch
from lgnjax.io.export import to_neo, to_pynapple, write_spikes
from lgnjax.io.files import checksum
from lgnjax.io.spikes import read_recording
from lgnjax.io.stimuli import read_stimulus
from lgnjax.io.summary import inspect_file
from lgnjax.io.tables.text import guard_cell, read_text
from lgnjax.io.traces import read_trace
from lgnjax.io.trials import read_trials

__all__ = [
    "Recording",
    "Stimulus",
    "Trace",
    "Trials",
    "checksum",
    "fetch",
    "guard_cell",
    "inspect_file",
    "read_recording",
    "read_stimulus",
    "read_text",
    "read_trace",
    "read_trials",
    "to_neo",
    "to_pynapple",
    "write_spikes",
]
