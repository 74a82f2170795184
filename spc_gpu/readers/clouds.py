"""Point clouds, as PLY and PCD."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

from spc_gpu.readers.table import Column, ReadOptions, Table
from spc_gpu.runtime.extras import optional


def read_ply(path: Path, options: ReadOptions) -> Table:
    with open(path, "rb") as file:
        mesh = optional("trimesh.exchange.ply", "a PLY file").load_ply(file, skip_materials=True)
    vertices = mesh["metadata"]["_ply_raw"]["vertex"]
    return _cloud(vertices["data"], vertices["properties"], vertices["length"])


def read_pcd(path: Path, options: ReadOptions) -> Table:
    if b"\nDATA ascii" in (content := path.read_bytes()):  # pypcd4 takes end spaces for a field
        content = re.sub(rb"[ \t\r]+(?=\n|$)", b"", content)
    cloud = optional("pypcd4", "a PCD file").PointCloud.from_fileobj(BytesIO(content))
    return _cloud(cloud.pc_data, cloud.pc_data.dtype.names, cloud.metadata.points)


def _cloud(fields: Any, names: Any, n_points: int) -> Table:
    columns = [Column(name, fields[name].ravel()) for name in names]
    for column in columns:
        if len(column.cells) != n_points:
            raise ValueError(f"it should hold {n_points} points, but has {len(column.cells)}")
        if column.name not in ("x", "y", "z"):
            column.kind, column.doubt = "no coordinate", "the coordinates are the features"
    return Table(columns, range(1, n_points + 1))
