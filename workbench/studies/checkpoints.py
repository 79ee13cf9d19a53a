"""The file in which a study keeps its rows, and the test of whether a file belongs to a study.

A checkpoint is JSON lines. The first names the format and holds a digest of each part of the study.
Then comes [key, row] for each sample as it ends, so a cut-off last line is dropped. A key is the
sample's digest, followed by #2, #3, ... for its repeats. A function may change its own variables, as a
cache or a log does; a line {"study": ...} then records how the run left them, and that state resumes too.
"""

import json
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from radialflow.network.errors import InputError
from radialflow.network.model import Network
from radialflow.studies import checkpoints_v1
from radialflow.studies.fingerprints import CODE, Unidentified, fingerprint, ingredients

Row = tuple[Any, ...]
FORMAT = "radialflow study"
VERSION = 2
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@dataclass
class Journal:
    """An open checkpoint. `rows` has the stored rows by the position of their samples."""

    path: Path
    keys: Sequence[str | None]
    rows: dict[int, Row]
    study: tuple[Any, ...] = ()
    states: list[dict[str, Any]] = field(default_factory=list)

    def add(self, position: int, row: Row) -> None:
        """Store the row of one sample."""
        _append(self.path, [self.keys[position], row])

    def close(self) -> None:
        """Record what the run itself has changed in the function's variables."""
        if self.states:
            state, unread = _state(self.study)
            if not unread and state not in self.states:
                _append(self.path, {"study": state})


def open_journal(
    path: Path, study: tuple[Any, ...], samples: Sequence[Any], attempt: Callable[[Any], Row | Exception]
) -> Journal:
    """Start a checkpoint, or resume one that is this study's. A refused file is left as it was."""
    try:
        data = path.read_bytes() if path.exists() else b""
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not data:
        return _start(path, study, samples)
    *lines, cut_off = data.split(b"\n")
    header, states, stored = _parse(path, lines)
    keys: Sequence[str | None]
    try:
        if header["version"] == 1:
            keys, states = _numbered(checkpoints_v1.keys(header["study"], study, samples)), []
            rows = {k: stored[key] for k, key in enumerate(keys) if key in stored}
            if doubt := checkpoints_v1.confirm(study, [(samples[k], rows[k]) for k in rows], attempt):
                warnings.warn(f"{path}: {doubt}", stacklevel=4)
        else:
            keys = _match(header, states, study, samples)
            rows = {k: stored[key] for k, key in enumerate(keys) if key in stored}
    except Unidentified as reason:
        raise InputError(f"{path} {reason}; choose another file") from None
    if cut_off:
        os.truncate(path, len(data) - len(cut_off))
    return Journal(path, keys, rows, study, states)


def _start(path: Path, study: tuple[Any, ...], samples: Sequence[Any]) -> Journal:
    (state, unread), (keys, unread_sample) = _state(study), _keys(samples)
    if reason := unread or unread_sample:
        warnings.warn(f"{path} will keep the rows, but cannot be resumed: {reason}", stacklevel=5)
    _append(path, {"format": FORMAT, "version": VERSION, "python": PYTHON, "study": state})
    return Journal(path, keys, {}, study, [] if unread else [state])


def _match(
    header: dict[str, Any], states: list[dict[str, Any]], study: tuple[Any, ...], samples: Sequence[Any]
) -> list[str | None]:
    """The samples' keys, if the file is this study's."""
    (state, unread), (keys, unread_sample) = _state(study), _keys(samples)
    if reason := unread or unread_sample:
        raise Unidentified(f"cannot be resumed: {reason}")
    if state not in states:
        changes = min(([k for k in state | old if state.get(k) != old.get(k)] for old in states), key=len)
        reason = f"it differs in {', '.join(changes)}"
        if CODE in changes and header.get("python") != PYTHON:
            reason += f" (it was written under Python {header.get('python')}, which compiles code otherwise)"
        raise Unidentified(f"is not a checkpoint of this study with these settings: {reason}")
    return keys


def _state(study: tuple[Any, ...]) -> tuple[dict[str, Any], str]:
    """A digest for each part of the study, and why one has none."""
    parts: dict[str, Any] = {}
    for number, setting in enumerate(study[1:], 1):
        if callable(setting):
            named = ingredients(setting)
        elif isinstance(setting, Network):  # the built-in studies read neither its name nor its notes
            named = {"the network": (setting.buses, setting.lines, setting.base_mva)}
        else:
            named = {"the columns" if study[0] == "Samples" else "the settings": setting}
        parts |= {f"{name} ({number})" if name in parts else name: value for name, value in named.items()}
    state, unread = {"the kind of study": study[0]}, ""
    for name, value in parts.items():
        try:
            state[name] = fingerprint(value, shared=True)
        except Unidentified as reason:
            state[name], unread = None, unread or f"{name} holds {reason}"
    return state, unread


def _keys(samples: Sequence[Any]) -> tuple[list[str | None], str]:
    """A key for each sample, and why one has none."""
    digests: list[str | None] = []
    unread = ""
    for position, sample in enumerate(samples):
        try:
            digests.append(fingerprint(sample))
        except Unidentified as reason:
            digests.append(None)
            unread = unread or f"the sample at index {position} holds {reason}"
    return _numbered(digests), unread


def _numbered(texts: Sequence[str | None]) -> list[str | None]:
    counts: Counter[str | None] = Counter()
    keys = []
    for text in texts:
        counts[text] += 1
        keys.append(text if text is None or counts[text] == 1 else f"{text}#{counts[text]}")
    return keys


def _parse(path: Path, lines: list[bytes]) -> tuple[dict[str, Any], list[dict[str, Any]], dict[Any, Row]]:
    """The header, the states of the study, and the rows by key."""
    header: dict[str, Any] = {}
    states, rows = [], {}
    for number, line in enumerate(lines or [b""], 1):
        try:
            entry = json.loads(line)
        except (ValueError, RecursionError):
            entry = None
        match entry:
            case {"format": "radialflow study", "version": int(version)} if not header and version > VERSION:
                raise InputError(f"{path} is a checkpoint of version {version}; it needs a newer radialflow")
            case {"format": "radialflow study", "version": 1, "study": str()} if not header:
                header = entry
            case {"format": "radialflow study", "version": 2, "study": dict(state)} if not header:
                header, states = entry, [state]
            case {"study": dict(state)} if states and len(entry) == 1:
                states.append(state)
            case [str() | None as key, list(row)] if header:
                rows[key] = tuple(row)
            case _:
                raise InputError(f"{path} line {number} is not part of a study's checkpoint")
    return header, states, rows


def _append(path: Path, entry: Any) -> None:
    try:
        with path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(entry) + "\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
