"""The cells of a Parquet or Arrow file that hold a picture. Its columns are compressed, so its bytes show none."""

import io
from collections.abc import Iterator
from importlib.util import find_spec
from typing import IO, Any

import numpy as np

from anonymizer.documents import kinds
from anonymizer.documents.kinds import Kind
from anonymizer.documents.parts import Allowance, Part
from anonymizer.errors import PictureError
from anonymizer.media import arrays, carving
from anonymizer.options import extras

# Rows that are read at a time: few, since each may hold a photo.
BATCH_ROWS = 256
# A shorter value, in bytes or numbers, is no picture.
SHORTEST = 200

# A row's number, and what the row holds in one column.
Cell = tuple[int, bytes | np.ndarray]


def _batches(file: IO[bytes]) -> Iterator[Any]:
    from pyarrow import feather, ipc, parquet

    head = file.read(6)
    file.seek(0)
    if head.startswith(b"PAR"):
        yield from parquet.ParquetFile(file).iter_batches(BATCH_ROWS, use_threads=False)
    elif head == b"ARROW1":
        reader = ipc.open_file(file)
        yield from map(reader.get_batch, range(reader.num_record_batches))
    elif head.startswith(b"FEA1"):
        yield from feather.read_table(file).to_batches()
    else:
        yield from ipc.open_stream(file)


def _numbers(column: Any) -> np.ndarray | None:
    """Numbers, or nested lists of them with equal lengths, as one array. None for anything else."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.to_numpy(zero_copy_only=False)
    if not (isinstance(column, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray) and len(column)):
        return None
    if pa.types.is_map(column.type) or column.null_count or len(pc.list_value_length(column).unique()) > 1:
        return None
    inner = _numbers(column.flatten())
    return None if inner is None else inner.reshape(len(column), -1, *inner.shape[1:])


def _cells(column: Any, rows: np.ndarray) -> Iterator[Cell]:
    """The long values of a column, however deeply they are nested. `rows` has the row's number for each item."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind, types = column.type, pa.types
    if isinstance(column, pa.ExtensionArray):
        yield from _cells(column.storage, rows)
    elif types.is_dictionary(kind):
        yield from _cells(column.dictionary_decode(), rows)
    elif types.is_struct(kind):
        for field in column.flatten():
            yield from _cells(field, rows)
    elif types.is_map(kind):
        yield from _cells(column.cast(pa.list_(pa.struct([kind.key_field, kind.item_field]))), rows)
    elif hasattr(column, "value_lengths"):  # any kind of list
        yield from _cells_of_lists(column, rows)
    elif "binary" in str(kind) or "string" in str(kind):
        values = column.cast(pa.large_binary())
        long = pc.indices_nonzero(pc.greater(pc.binary_length(values), SHORTEST)).to_pylist()
        yield from ((rows[index], values[index].as_py()) for index in long)
    elif kind.num_fields:
        raise PictureError(f"it has a column of the type {kind}, which cannot be inspected")


def _cells_of_lists(column: Any, rows: np.ndarray) -> Iterator[Cell]:
    """A list of numbers, also a nested one, is one cell. Any other list is taken apart."""
    import pyarrow as pa
    import pyarrow.compute as pc

    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    items, starts = column.flatten(), np.cumsum(lengths) - lengths
    is_flat = pa.types.is_primitive(items.type)
    if not (is_flat or hasattr(items, "value_lengths")):
        yield from _cells(items, np.repeat(rows, lengths))
        return
    for index in np.flatnonzero(lengths > SHORTEST * is_flat):
        own = items.slice(starts[index], lengths[index])
        if (numbers := _numbers(own)) is not None:
            yield rows[index], numbers
        else:
            yield from _cells(own, np.full(len(own), rows[index]))


def _as_file(value: bytes | np.ndarray) -> bytes | None:
    """A value as a file that the gate can search, or None if it holds no picture. Bare pixels become a `.npy` file."""
    if isinstance(value, bytes):
        kind = kinds.of("", value[: kinds.HEAD])
        if kind not in (None, Kind.TEXT) or carving.holds_any(value):
            return value
        if kind is Kind.TEXT and value.isascii():
            return None
        value = np.frombuffer(value, np.uint8)
    elif value.dtype.itemsize == 1 and carving.holds_any(value.tobytes()):
        return value.tobytes()
    if not any(arrays.pictures(value)):
        return None
    np.save(file := io.BytesIO(), value)
    return file.getvalue()


def _places(file: IO[bytes]) -> Iterator[tuple[str, bytes | np.ndarray]]:
    import pyarrow as pa

    first_row = 1
    try:
        for batch in _batches(file):
            if first_row == 1:
                yield from (("metadata", value) for value in (batch.schema.metadata or {}).values())
            batch.validate(full=True)  # Arrow trusts a file's offsets, and would read beyond a damaged one's end
            rows = np.arange(first_row, first_row + batch.num_rows)
            for name, column in zip(batch.schema.names, batch.columns, strict=True):
                yield from ((f"column {name}, row {row}", value) for row, value in _cells(column, rows))
            first_row += batch.num_rows
    except (pa.ArrowException, OSError) as error:
        raise PictureError(f"it is damaged, encrypted, or not the table that its name says ({error})") from None


def parts(file: IO[bytes], allowance: Allowance) -> Iterator[Part]:
    if not find_spec("pyarrow"):
        raise PictureError(f"a Parquet or Arrow file needs {extras.needed('parquet')}")
    for place, value in _places(file):
        if data := _as_file(value):
            allowance.spend(len(data))
            yield Part(place, data)
