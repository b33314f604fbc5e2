"""What the name of a column or a variable says: its role and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_SPELLINGS = {
    "s": "s sec secs second seconds sek sekunden secondes segundos",
    "ms": "ms msec msecs millisec millisecond milliseconds millis millisekunden",
    "us": "us usec usecs microsec microsecond microseconds micros",
    "ns": "ns nsec nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "samples": "sample samples samp tick ticks",
}
TIME_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

# Each unit of a trace: the unit that it is converted to, and the factor.
TRACE_UNITS = {
    **{f"{p}a": ("pA", 10.0**e) for p, e in {"f": -3, "p": 0, "n": 3, "u": 6, "m": 9}.items()},
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes"), ("pA", 1e12)),
    **dict.fromkeys(("picoamps", "picoamperes"), ("pA", 1.0)),
    **dict.fromkeys(("nanoamps", "nanoamperes"), ("pA", 1e3)),
    **dict.fromkeys(("v", "volt", "volts"), ("mV", 1e3)),
    **dict.fromkeys(("mv", "millivolts"), ("mV", 1.0)),
    **dict.fromkeys(("uv", "microvolts"), ("mV", 1e-3)),
}

SPIKE = _set("spike spikes spk spks spiketime spiketimes spiketrain spiketrains")
TIME = SPIKE | _set("t ts st time times timestamp timestamps stamp stamps zeit temps tiempo")
# In order of preference, where a table has several.
LABEL = (
    *("train", "unit", "cluster", "clu", "cell", "neuron", "label", "name", "source", "sender"),
    *("node", "id", "gid", "template", "code", "marker", "type"),
)
SITE = ("channel", "chan", "ch", "electrode", "tetrode", "shank", "probe", "region", "area")
TRIAL = ("trial", "sweep", "rep", "repeat", "repetition", "episode")
START = _set("start starts onset onsets begin on started")
STOP = _set("stop stops end ends offset offsets off stopped")
DURATION = _set("duration durations dur")
CONDITION = (
    *("condition", "cond", "direction", "dir", "orientation", "ori", "angle", "theta"),
    *("value", "contrast", "stimulus", "stim", "label", "type"),
)
TRIALS_REMEDY = "Give a table with the columns start_s, stop_s and condition."
LIGHT = _set("stim stimulus frames movie luminance lum intensity flicker")
SIGNAL = _set("current currents voltage trace traces signal lfp eeg raw vm im")
# Words that mark a variable or column as something other than spike times.
SIDE = (
    SIGNAL
    | DURATION
    | _set(
        "stim stimulus stimuli onset onsets offset offsets start starts stop stops end trial "
        "trials value values condition conditions direction directions orientation orientations "
        "contrast param params parameter parameters settings config meta metadata info msequence "
        "frame frames trigger triggers ttl sync waveform waveforms wave amplitude amplitudes amp "
        "amps depth depths position positions pos width quality snr isi psth count counts rate "
        "rates fs freq frequency dt version date seed epoch epochs interval intervals index idx "
        "pc energy peak valley speed pupil mask shape size resolution length note notes "
        "comment comments remark remarks description annotations lum luminance intensity flicker"
    )
)
# What may differ between the spikes of one cell. A curated cluster may have several templates.
OF_ONE_SPIKE = _set(
    "amplitude amplitudes amp amps peak valley energy width pc snr isi waveform waveforms wave "
    "template templates note notes comment comments remark remarks"
)
_FILLER = _set("no nr num number index idx of in the event events")
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_GLUED = re.compile(
    r"(t|stim|trial|frame)?(start|stop|end|onset|offset|on|off|(?<=..)(?:dir|ori|num))?(times?)?"
)
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z][a-z])(?=[A-Z][a-z])")
_WORD = re.compile(r"[^\W\d_]+|\d+")


@dataclass(frozen=True)
class Heading:
    text: str  # as written
    name: str  # without the unit
    words: tuple[str, ...]  # of the name, in lower case
    time_unit: str | None = None
    trace_unit: str | None = None
    unread: str | None = None  # looks like a unit, but is none that we know

    def has(self, words: frozenset[str]) -> bool:
        return not words.isdisjoint(self.words)

    def rank(self, roles: tuple[str, ...]) -> int | None:
        """Which of `roles` this names and no more: ``unit id`` is a label, ``unit 3`` is not."""
        words = [re.sub(r"(?<=...)(ids?|s)$", "", w) if w not in roles else w for w in self.words]
        words = ["id" if word == "ids" else word for word in words]
        known = all(w in roles or w in LABEL or w in _FILLER or w in SPIKE for w in words)
        ranks = [roles.index(word) for word in words if word in roles]
        return min(ranks) if known and ranks and not self.time_unit else None

    @property
    def is_time(self) -> bool:
        """Whether this says "time" and no more, as ``Spike times (ms)`` does."""
        said = self.has(TIME - SPIKE) or self.time_unit or set(self.words) <= SPIKE
        plain = all(word in TIME or word in _FILLER for word in self.words)
        return bool(said and plain and (self.words or self.time_unit))

    @property
    def is_onset(self) -> bool:
        """Whether this names a start. ``stim_on`` does, but a bare ``ON`` may be a cell."""
        of_trial = self.has(_set("stim stimulus trial"))
        return self.has(START if of_trial else START - {"on"})

    @property
    def is_side(self) -> bool:
        return not self.is_time and (self.has(SIDE) or self.trace_unit is not None)

    @property
    def is_known(self) -> bool:
        """Whether this is surely a heading, and not a title or a label."""
        return self.is_time or (len(self.words) < 3 and self.has(START) and self.text != "on")


def fold(text: str) -> str:
    """Lower case, with every way of writing (or garbling) the micro sign as ``u``."""
    text = text.replace("Âµ", "u").replace("Î¼", "u")
    return unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").strip(" .")


def unquote(text: str) -> str:
    text = text.strip().strip("\u200b")
    if len(text) > 1 and text[0] + text[-1] in ('""', "''", "“”", "‘’"):
        return text[1:-1].strip()
    return text


def _words(text: str) -> list[str]:
    """The words of ``stim_times``, ``stimTimes`` and ``stimtimes`` are the same."""
    words: list[str] = []
    for word in _WORD.findall(fold(re.sub(_CAMEL, " ", text))):
        glued = _GLUED.fullmatch(word)
        words += filter(None, glued.groups()) if glued else [word]
    return words


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Read ``Time (ms)``, ``timestamps_ms``, ``t [µs]``, ``timeMs``, ``I / pA`` and the like."""
    text = unicodedata.normalize("NFC", unquote(text))
    for bracket in _BRACKETS.finditer(text):
        name = (text[: bracket.start()] + text[bracket.end() :]).strip(" _")
        outer = _with_suffix(name)  # `time_s (s)` says it twice
        inside, name, words = _words(bracket[1]), outer.name, outer.words
        units = [word for word in inside if word in TIME_UNITS]
        if units and outer.time_unit not in (None, "samples", TIME_UNITS[units[0]]):
            return Heading(text, name, words, unread=text)
        if re.search(r"[?\ufffd]", bracket[1]) or (units and re.search(r"[\d/]", bracket[1])):
            return Heading(text, name, words, unread=bracket[1])
        if units:
            return Heading(text, name, words, TIME_UNITS[units[0]])
        if len(inside) == 1 and inside[0] in TRACE_UNITS and len(bracket[1]) + len(words) > 1:
            if len(inside[0]) > 1 or words == ("i",) or SIGNAL.intersection(words):
                return Heading(text, name, words, trace_unit=inside[0])
        elif outer.time_unit and not inside:
            return Heading(text, name, words, outer.time_unit)
        elif len(inside) == 1 and words and set(words) <= TIME - SPIKE:
            return Heading(text, name, words, unread=bracket[1])
    return _with_suffix(text)


def _with_suffix(text: str) -> Heading:
    words = _words(text)
    if words and (glued := re.fullmatch(r"(times?|timestamps?)([mun]s|secs?)", words[-1])):
        words[-1:] = glued.groups()
    timed = not TIME.isdisjoint(words)
    for index in reversed(range(len(words))):
        word, rest = words[index], (*words[:index], *words[index + 1 :])
        last = index == len(words) - 1
        name = re.sub(rf"(?i)(\bin)?[\W_]*.{{{len(word)}}}\W*$", "", text) if last else text
        name = name.strip(" _")
        if last and rest[-1:] == ("in",):
            name, rest = name.removesuffix("_in"), rest[:-1]
        if unit := TIME_UNITS.get(word):
            # `cell_ns` and `sample_3` are names; `time_ns` and `sample_index` hold units.
            sure = timed or (set(rest) <= _FILLER and word != "h")
            if timed and index and words[index - 1].isdigit() and words[index - 2] in TIME:
                return Heading(text, text, rest, unread=f"{words[index - 1]} {word}")
            if (sure and (last or len(word) > 1)) or (
                last and unit in ("s", "ms", "us", "samples")
            ):
                return Heading(text, name, rest, unit)
        named = rest == ("i",) or not SIGNAL.isdisjoint(rest)
        if last and word in TRACE_UNITS and (named or word in ("pa", "na", "mv", "uv")):
            return Heading(text, name, rest, trace_unit=word)
    return Heading(text, text, tuple(words))


def condition_rank(words: tuple[str, ...]) -> int | None:
    ranks = [k for k, word in enumerate(CONDITION) if word in words or f"{word}s" in words]
    return min(ranks, default=None)


def unit_in_notes(lines: list[str]) -> str | None:
    """The unit that a title or comment states, as in ``# spike times in ms`` or ``units: s``."""
    pattern = (
        r"(?:\b|_)(?:times?|timestamps?|spikes|units?|values)\W*(?:are\s+|given\s+)*"
        r"(?:\bin\s+|[:=(\[,;\t]\s*)([a-z]+)\b(?![)\]]?\s*[:=,;\t]?\s*[\d/])"
    )
    said = {TIME_UNITS.get(word) for line in lines for word in re.findall(pattern, fold(line))}
    said |= {name.time_unit for name in map(heading, lines[-5:]) if name.is_time}
    units = said - {None}
    return units.pop() if len(units) == 1 else None


def rate_in_notes(lines: list[str]) -> float | None:
    """The sample rate that a title or comment states."""
    pattern = (
        r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs)(?:_hz)?\W+(\d+(?:\.\d+)?)\s*(khz)?(?![,.]?\w)"
    )
    found = re.search(pattern, fold("\n".join(lines)).replace(" hz", " ").replace("0hz", "0"))
    return float(found[1]) * (1000 if found[2] else 1) if found else None
