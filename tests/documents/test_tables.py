import base64
import io

import numpy as np
import pyarrow as pa
import pytest
from media.makers import saved
from pyarrow import feather, ipc, parquet
from support import portrait, scenery, write_all

from anonymizer import check
from anonymizer.batch.formats import copying
from anonymizer.documents import kinds, tables
from anonymizer.documents.parts import Allowance
from anonymizer.errors import PictureError

FACE = portrait()[40:200:2, 50:210:2]
JPEG = saved(FACE, "JPEG")
LABELS = pa.table(
    {
        "caption": ["a long caption " * 30, None],
        "embedding": list(np.random.default_rng(0).normal(size=(2, 1536))),
        "boxes": [[[1, 2, 3, 4]], []],
        "time": pa.array([1, 2], pa.timestamp("ns")),
    }
)


def stream(table, file):
    with ipc.new_stream(file, table.schema, options=ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write(table)


def written(table, write=parquet.write_table):
    write(table, file := io.BytesIO())
    return file.getvalue()


def places(data):
    return [part.place for part in tables.parts(io.BytesIO(data), Allowance())]


COLUMNS = {
    "struct": pa.array([None, {"bytes": JPEG, "path": "a.jpg"}]),
    "list of structs": pa.array([[], [{"bytes": b""}, {"bytes": JPEG}]]),
    "map": pa.array([[], [("front", JPEG)]], pa.map_(pa.string(), pa.binary())),
    "dictionary": pa.array([b"", JPEG]).dictionary_encode(),
    "view": pa.array([b"", JPEG], pa.binary_view()),
    "Base64": pa.array(["", base64.b64encode(JPEG).decode()], pa.large_string()),
    "list of bytes": pa.array([None, list(JPEG)], pa.list_(pa.uint8())),
    "bare pixels": pa.array([b"", FACE.tobytes()]),
    "flat pixels": pa.array([[], FACE.ravel().tolist()]),
    "nested pixels": pa.array([[], (FACE / 255).tolist()]),
    "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(np.stack([0 * FACE, FACE])),
}


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather, stream])
@pytest.mark.parametrize("name", COLUMNS)
def test_a_picture_is_found_in_every_kind_of_column(name, write):
    data = written(LABELS.append_column("image", COLUMNS[name]), write)
    assert kinds.of("data-00000", data[: kinds.HEAD]) is kinds.Kind.TABLE
    assert places(data) == ["column image, row 2"]


def test_rows_are_counted_through_all_batches():
    assert places(written(pa.table({"a": [[b""]] * 600 + [[JPEG]]}))) == ["column a, row 601"]


def test_the_gate_and_copy_judge_a_table_by_its_cells(tmp_path, in_process):
    face = written(pa.table({"image": [{"bytes": saved(portrait(), "JPEG")}]}))
    files = {
        "face.parquet": (face, "face"),
        "scenery.parquet": (written(pa.table({"image": [saved(scenery(), "PNG")]})), "clean"),
        "short.parquet": (face[:-99], "not-inspected"),
        "pointer.parquet": (b"version https://git-lfs.github.com/spec/v1\n", "not-inspected"),
    }
    for name, (data, status) in files.items():
        assert [verdict.status for verdict in check(write_all(tmp_path, {name: data}) / name)] == [status]
        with pytest.raises(PictureError, match="not copied"):
            copying.check(name, data)
    copying.check("labels.parquet", written(LABELS))


def test_without_pyarrow_a_table_is_not_inspected(tmp_path, monkeypatch, in_process):
    monkeypatch.setattr(tables, "find_spec", lambda _: None)
    [verdict] = check(write_all(tmp_path, {"labels.parquet": written(LABELS)}))
    assert verdict.status == "not-inspected" and "[parquet]" in verdict.fault
