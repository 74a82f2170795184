"""Tables of gene expression: GCT, PCL and CDT, and GEO's series matrices and SOFT files."""

import re

from spc_gpu.readers.layout import ragged
from spc_gpu.readers.table import Column, Table
from spc_gpu.readers.text import Row, require_room_for_cells

_PCL_ROWS = ("EWEIGHT", "EORDER", "AID")
_PCL_COLUMNS = ("GID", "NAME", "GWEIGHT", "GORDER")


def expression_table(text: str, suffix: str) -> Table | None:
    """None if the text is of none of these formats."""
    head = text[:200_000].lstrip("\n").split("\n", 4)
    first = [cell.strip('" ').upper() for cell in head[0].split("\t")]
    if re.fullmatch(r"#1\.\d", first[0]) or suffix == "gct":
        read = _gct
    elif re.match(r"!SERIES_|!SAMPLE_|\^(DATABASE|DATASET|SERIES|SAMPLE|PLATFORM)", first[0]):
        read = _geo
    elif (
        suffix in ("pcl", "cdt")
        or "GWEIGHT" in first
        or any(line.startswith("EWEIGHT\t") for line in head)
    ):
        read = _pcl
    else:
        return None
    require_room_for_cells(text, "\t")
    lines = enumerate(text.split("\n"), 1)
    rows = [
        (k, [c.strip().strip('"') for c in line.split("\t")]) for k, line in lines if line.strip()
    ]
    if not rows:
        raise ValueError("it is empty")
    return read(rows)


def _table(
    names: list[str], body: list[Row], is_feature: list[bool], id_position: int = 0
) -> Table:
    if not body:
        raise ValueError("it has a header but no data")
    for line, cells in body:
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise ragged(line, cells, len(names))
    columns = [
        Column(
            name or str(k + 1),
            cells,
            is_feature[k],
            k == id_position,
            kind="annotation" * (not is_feature[k]),
        )
        for k, (name, *cells) in enumerate(zip(names, *(cells for _, cells in body), strict=False))
    ]
    return Table(columns, [line for line, _ in body], "\t")


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _gct(rows: list[Row]) -> Table:
    version, sizes = rows[0][1][0], " ".join(rows[1][1]).split() if len(rows) > 2 else []
    if (
        version not in ("#1.2", "#1.3")
        or len(sizes) != {"#1.2": 2, "#1.3": 4}[version]
        or not all(map(str.isdecimal, sizes))
    ):
        raise ValueError(
            "it is not GCT 1.2 or 1.3: its first two rows must give the version and the sizes"
        )
    n_rows, n_columns, n_about_rows, n_about_columns = map(int, [*sizes, "1", "0"][:4])
    names, about, body = (
        _trimmed(rows[2][1]),
        rows[3 : 3 + n_about_columns],
        rows[3 + n_about_columns :],
    )
    if (len(body), len(names)) != (n_rows, 1 + n_about_rows + n_columns):
        raise ValueError(
            f"it should hold {n_rows} rows of {n_columns} samples, "
            f"but has {len(body)} of {len(names) - 1 - n_about_rows}"
        )
    table = _table(names, body, [k > n_about_rows for k in range(len(names))])
    table.column_facts = {cells[0]: dict(zip(names, cells, strict=False)) for _, cells in about}
    return table


def _pcl(rows: list[Row]) -> Table:
    names = _trimmed(rows[0][1])
    upper = [name.upper() for name in names]
    id_position = int(upper[:1] == ["GID"])
    # Whatever stands before the last of the known columns is annotation too.
    last = max([id_position, *(k for k, name in enumerate(upper) if name in _PCL_COLUMNS)])
    weights = [cells for _, cells in rows[1:4] if cells[0].upper() == "EWEIGHT"]
    while weights and last + 1 < len(weights[0]) and not weights[0][last + 1]:
        last += 1
    body = [row for row in rows[1:] if row[1][0].upper() not in _PCL_ROWS]
    table = _table(names, body, [k > last for k in range(len(names))], id_position)
    if len(body) < len(rows) - 1:
        table.notes.append(f"Skipped {len(rows) - 1 - len(body)} rows of weights and orders.")
    return table


def _geo(rows: list[Row]) -> Table:
    tables: list[tuple[str, str, list[Row]]] = []  # kind, the entity that it belongs to, its rows
    facts: dict[str, dict[str, str]] = {}
    by_sample, subset, entity, is_open = [], {}, "", False
    for line, cells in rows:
        key, _, value = (part.strip() for part in cells[0].partition("="))
        if mark := re.fullmatch(r"!(\w+)_table_(begin|end)", key.lower()):
            tables += [(mark[1], entity, [])] * (is_open := mark[2] == "begin")
        elif is_open:
            tables[-1][2].append((line, cells))
        elif key.startswith("^"):
            entity = value
        elif key.startswith("!Sample_") and len(cells) > 1:
            by_sample.append((key[1:], cells[1:]))
        elif key.startswith("!Sample_"):
            _note(facts, key[1:], entity, value)
        elif key.startswith("!subset_"):
            subset[key] = value
            if (
                len(subset.keys() & {"!subset_type", "!subset_sample_id", "!subset_description"})
                == 3
            ):
                for sample in subset["!subset_sample_id"].split(","):
                    _note(facts, subset["!subset_type"], sample, subset["!subset_description"])
                subset = {}
    if is_open:
        raise ValueError(f"it is cut short: its table has no !{tables[-1][0]}_table_end")
    tables = [table for table in tables if table[0] != "platform" and table[2]]
    if not tables:
        raise ValueError(
            "it holds no table of values. GEO keeps those of "
            "sequencing studies in supplementary files"
        )
    if tables[0][0] == "sample":
        table = _joined_samples([(name, own) for _, name, own in tables])
    else:
        kind, _, ((_, header), *body) = tables[0]
        names = _trimmed(header)
        is_sample = [name.startswith("GSM") for name in names]
        if kind != "dataset" or not any(is_sample):
            is_sample = [k > 0 and name != "IDENTIFIER" for k, name in enumerate(names)]
        table = _table(names, body, is_sample)
        for key, values in by_sample:
            for sample, value in zip(names[1:], values, strict=False):
                _note(facts, key, sample, value)
    table.column_facts = facts
    return table


def _note(facts: dict[str, dict[str, str]], key: str, sample: str, value: str) -> None:
    facts.setdefault(key, {}).setdefault(sample, value)
    if "characteristics" in key and ": " in value:  # such as "tissue: liver"
        name, _, value = value.partition(": ")
        facts.setdefault(name, {})[sample] = value


def _joined_samples(samples: list[tuple[str, list[Row]]]) -> Table:
    """A family file has a table for each sample."""
    lines: dict[str, int] = {}
    columns = []
    for name, ((_, header), *body) in samples:
        if "VALUE" not in header:
            raise ValueError(f"the table of sample {name} has no column VALUE")
        at = header.index("VALUE")
        columns.append({cells[0]: "".join(cells[at : at + 1]) for _, cells in body})
        for line, cells in body:
            lines.setdefault(cells[0], line)
    body = [
        (line, [probe, *(own.get(probe, "") for own in columns)]) for probe, line in lines.items()
    ]
    return _table(["ID_REF", *(name for name, _ in samples)], body, [False] + [True] * len(samples))
