"""Parquet and Feather tables, through pyarrow."""

import io

from alaam_cli.errors import quoted
from alaam_cli.inputs.formats.typed import grid_from_frame, has_row_labels, library
from alaam_cli.inputs.grid import About, Grid


def is_arrow(data: bytes) -> bool:
    return data.startswith((b"ARROW1\0", b"FEA1")) or (data.startswith(b"PAR1") and data.endswith(b"PAR1"))


def read_arrow(data: bytes, source: str) -> Grid:
    module = library("pyarrow.parquet" if data.startswith(b"PAR1") else "pyarrow.feather", source)
    table = module.read_table(io.BytesIO(data))
    # Whole numbers stay whole beside a missing one, so that a long id loses no digit.
    frame = table.to_pandas(integer_object_nulls=True)
    # Parquet itself forgets that a column of numbers was a Categorical.
    written = (table.schema.pandas_metadata or {}).get("columns", ())
    labelled = {column["name"]: column for column in written if column["pandas_type"] == "categorical"}
    forgotten = [name for name in labelled if name in frame and frame[name].dtype.name != "category"]
    frame = frame.astype(dict.fromkeys(forgotten, "category"))
    cautions = {
        name: f"Column {quoted(name)} of {source} had an order of its own, which Parquet does not keep for numbers. "
        "They are taken from the smallest up. For another order, list them in `outcome.levels` or `time.order`."
        for name in forgotten
        if (labelled[name]["metadata"] or {}).get("ordered")
    }
    if has_row_labels(frame):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    return grid_from_frame(frame, source, About(cautions=cautions))
