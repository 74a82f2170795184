"""Reads FCS files with FlowIO, and repairs the faults that cytometers commonly write."""

import re
import warnings
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.readers.numbers import is_number
from spc_gpu.readers.spillover import compensated
from spc_gpu.readers.table import Column, ReadOptions, Table
from spc_gpu.runtime.extras import optional
from spc_gpu.runtime.memory import require_memory

_MOST_SETS = 1000
_FLOAT_BITS = {"f": 32, "d": 64}


def read_fcs(path: Path, options: ReadOptions) -> Table:
    flowio = optional("flowio", "an FCS file")
    require_memory(12 * path.stat().st_size, "Reading this FCS file", "Export fewer events.")
    content, notes = bytearray(path.read_bytes()), list[str]()
    sets = _data_sets(content)
    key = options.choose("data set", sets, ["1"])
    if len(sets) > 1:
        notes.append(f"Read data set {key} of {len(sets)}. --key chooses another.")
    start, keywords = sets[key]
    tube = _opened(flowio, content, start, keywords, notes)
    if not is_number(step := tube.text.pop("timestep", "1").strip()):
        notes.append(f"Its $TIMESTEP is {step!r}, which is no number. The time is left as it is.")
    elif re.fullmatch(r"[\d.eE+-]+", step):
        tube.text["timestep"] = step
    events, detectors = tube.as_array(), [name.strip() for name in tube.pnn_labels]
    if len(events) != tube.event_count:
        raise ValueError(f"it should hold {tube.event_count} events, but has {len(events)}")
    events = compensated(events, detectors, tube.text, options.compensate, notes)
    mark = chr(content[start + _offset(content, start + 10)])  # FlowIO leaves some escaped
    markers, columns = [name.strip().replace(2 * mark, mark) for name in tube.pns_labels], []
    for marker, detector, cells in zip(markers, detectors, events.T, strict=True):
        name = marker if marker and markers.count(marker) == 1 else f"{marker} {detector}".strip()
        kind = "time" if detector.lower() == "time" else "clock or counter" * _only_rises(cells)
        columns.append(Column(name, cells, kind))
    return Table(columns, range(1, len(events) + 1), notes)


def _only_rises(cells: NDArray) -> bool:
    """Return whether a channel is a clock or a counter. A measurement also falls."""
    steps = np.diff(cells)
    return bool((steps > 0).sum() >= 8 + 20 * (steps < 0).sum())


def _data_sets(content: bytearray) -> dict[str, tuple[int, dict[str, str]]]:
    """Return the offset and the keywords of each data set, keyed by its number from 1."""
    sets, start = dict[str, tuple[int, dict[str, str]]](), 0
    while content[start : start + 3] == b"FCS" and len(sets) < _MOST_SETS:
        sets[str(len(sets) + 1)] = start, (keywords := _keywords(content, start))
        if (step := int(keywords.get("$NEXTDATA", "0"))) <= 0:
            break
        start += step
    if not sets:
        raise ValueError("it does not begin as one")
    return sets


def _offset(content: bytearray, at: int) -> int:
    return int(content[at : at + 8].strip() or 0)


def _keywords(content: bytearray, start: int) -> dict[str, str]:
    """Return the keywords, and remove those with empty values from `content`.

    The standard forbids empty values, and FlowIO takes them for an escaped delimiter.
    """
    first, last = (start + _offset(content, start + at) for at in (10, 18))
    if not start < first < last < len(content):
        raise ValueError("it is cut short, or its header is damaged")
    text = content[first : last + 1].decode("latin-1")
    mark = re.escape(text[0])
    pairs = re.findall(
        rf"([^{mark}]+){mark}((?:[^{mark}]+(?:{mark}{mark}[^{mark}]*)*)?)(?:{mark}|$)", text[1:]
    )
    if not all(value for _, value in pairs):
        kept = text[0] + "".join(f"{k}{text[0]}{v}{text[0]}" for k, v in pairs if v)
        content[first : first + len(kept)] = kept.encode("latin-1")
        content[start + 18 : start + 26] = b"%8d" % (first - start + len(kept) - 1)
    return {key.strip().upper(): value.strip() for key, value in pairs}


def _opened(
    flowio: Any, content: bytearray, start: int, keywords: dict[str, str], notes: list[str]
) -> Any:
    try:
        kind, n_events = keywords["$DATATYPE"].lower(), int(keywords["$TOT"])
        channels = range(1, int(keywords["$PAR"]) + 1)
        if kind not in ("i", *_FLOAT_BITS) or keywords.get("$MODE", "L").upper() != "L":
            raise ValueError("it holds text or histograms. Export it in list mode, as FCS 3")
        bits = [_FLOAT_BITS.get(kind) or int(keywords[f"$P{k}B"]) for k in channels]
    except KeyError as error:
        raise ValueError(f"it lacks the keyword {error}") from error
    if any(own % 8 or not 0 < own <= 64 for own in bits):
        raise ValueError("its numbers are not of whole bytes. Export it as FCS 3")
    in_header = _offset(content, start + 26), _offset(content, start + 34)
    in_text = tuple(int(keywords.get(key) or 0) for key in ("$BEGINDATA", "$ENDDATA"))
    size = n_events * sum(bits) // 8
    # The keywords count first. An end that is one too far is common.
    fitting = [
        own for own in (in_text, in_header) if own[0] and own[1] - own[0] in (size - 1, size)
    ]
    if not fitting or start + fitting[0][0] + size > len(content):
        raise ValueError(
            f"it is cut short, or its data is not the {n_events} events that it states"
        )
    first, last = fitting[0]
    if all(in_header) and all(in_text) and in_header != in_text:
        which = "keywords" if (first, last) == in_text else "header"
        notes.append(f"Its header and keywords place the data differently. Followed the {which}.")
    is_plain = kind != "i" or (len(set(bits)) == 1 and bits[0] in (8, 16, 32))
    is_plain &= last - first < size or (sum(bits) > 8 * len(bits) and start + last <= len(content))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*incorrect data offset")  # the size has been checked
        tube = flowio.FlowData(
            BytesIO(content),
            ignore_offset_error=True,
            ignore_offset_discrepancy=True,
            use_header_offsets=(first, last) != in_text,
            only_text=not is_plain,
            nextdata_offset=start,
        )
    if not is_plain:
        data = np.frombuffer(content, np.uint8, size, start + first).reshape(
            n_events, sum(bits) // 8
        )
        tube.events = _whole_numbers(data, bits, keywords).ravel()
    return tube


def _whole_numbers(data: NDArray, bits: list[int], keywords: dict[str, str]) -> NDArray:
    """Return integer events of any width in bytes, without the flag bits above each range."""
    columns, is_little = [], keywords.get("$BYTEORD", "").startswith("1")
    for k, own in enumerate(np.split(data, np.cumsum(bits[:-1], dtype=int) // 8, axis=1), 1):
        weights = 256 ** np.arange(own.shape[1], dtype=np.uint64)
        used = min(64, (int(float(keywords[f"$P{k}R"])) - 1).bit_length())
        columns.append(own @ (weights if is_little else weights[::-1]) & np.uint64(2**used - 1))
    return np.column_stack(columns).astype(float)
