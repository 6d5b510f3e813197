import io

import imagecodecs
import jpeglib
import numpy as np
import pytest
from media.makers import LOSSLESS, MAKERS, facts, saved, shown, wide_portrait
from PIL import Image
from support import portrait, scenery, shows_astronaut

from anonymizer import Limits, run_batch
from anonymizer.media.frame import oriented
from anonymizer.media.jpeg.blocks import STOCK_TABLE, Blocks
from anonymizer.media.jpeg.container import Jpeg

AWAY = np.s_[:, 272:]
TURNED = [
    (kind, orientation) for kind in ("JPEG", "PNG", "WEBP", "TIFF", "HEIF", "AVIF") for orientation in range(2, 9)
]


def turned(kind, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    stored = oriented(portrait()[20:200, 50:210], {6: 8, 8: 6}.get(orientation, orientation))
    return (
        saved(stored.copy(), kind, exif=exif.tobytes(), quality=90)
        if kind != "TIFF"
        else saved(stored.copy(), kind, exif=exif)
    )


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """One run over all the files, which are named so that only their content tells their format."""
    source, output, results = tmp_path_factory.mktemp("in"), tmp_path_factory.mktemp("out"), {}
    for name, make in MAKERS.items():
        (source / name).write_bytes(make(wide_portrait()))
        (source / f"{name}, faceless.JPG").write_bytes(make(scenery(70, 99, seed=1)))
    for kind, orientation in TURNED:
        (source / f"{kind} {orientation}").write_bytes(turned(kind, orientation))
    run_batch(source, output, seed=0, progress=lambda result, _: results.update({result.input.name: result}))

    def files(name):
        assert results[name].output, results[name].reason
        return results[name].input.read_bytes(), results[name].output.read_bytes(), results[name]

    return files


@pytest.mark.parametrize("name", MAKERS)
def test_every_frame_is_anonymized_and_the_rest_is_kept(batch, name):
    before, after, result = batch(name)
    assert result.status == "anonymized"
    assert facts(after) == facts(before)
    assert shows_astronaut(shown(before)[-1][..., :3])
    for was, now in zip(shown(before), shown(after), strict=True):
        assert not shows_astronaut(now[..., :3])
        difference = np.abs(was.astype(int) - now)
        assert (
            difference[AWAY].max() == 0 if name in LOSSLESS or name.startswith("jpeg") else difference[AWAY].mean() < 2
        )
        assert difference[..., 3].max() <= (0 if name in LOSSLESS else 6)
    assert np.abs(was[80:170, 95:160].mean((0, 1)) - now[80:170, 95:160].mean((0, 1))).max() < 20
    if name not in LOSSLESS:
        assert 0.6 < len(after) / len(before) < (1.1 if name.startswith("jpeg") else 2.2)


@pytest.mark.parametrize("name", [name for name in MAKERS if name != "avif animated"])
def test_a_faceless_picture_keeps_every_pixel(batch, name):
    before, after, result = batch(f"{name}, faceless.JPG")
    assert result.status == "no-faces"
    assert facts(after) == facts(before)
    assert np.array_equal(shown(before), shown(after))


@pytest.mark.parametrize("name", [name for name in MAKERS if name.startswith("jpeg")])
def test_jpeg_blocks_away_from_the_face_keep_their_coefficients(batch, name):
    result = batch(name)[2]
    before, after = jpeglib.read_dct(str(result.input)), jpeglib.read_dct(str(result.output))
    for plane in ("Y", "Cb", "Cr", "K")[: before.num_components]:
        same = (getattr(before, plane) == getattr(after, plane)).all((2, 3))
        assert same[:, same.shape[1] * 2 // 3 :].all()
    assert (before.qt == after.qt).all()


@pytest.mark.parametrize("optimize", [False, True])
def test_a_jpeg_has_huffman_tables_of_its_own_only_if_it_had_them(tmp_path, optimize):
    Image.fromarray(portrait()).save(tmp_path / "a.jpg", optimize=optimize)
    summary = run_batch(tmp_path / "a.jpg", tmp_path / "out", method="solid", jobs=1)
    assert summary.faces
    assert (STOCK_TABLE in (tmp_path / "out/a.jpg").read_bytes()) != optimize


def test_a_jpeg_is_recoded_the_same_on_a_system_without_files_in_memory(monkeypatch):
    data = saved(portrait(), "JPEG")
    usual = Blocks(Jpeg(data, Limits()).bare(), None).coded()
    monkeypatch.delattr("os.memfd_create", raising=False)
    assert Blocks(Jpeg(data, Limits()).bare(), None).coded() == usual
    assert data.endswith(usual[-1000:] + b"\xff\xd9")


def test_the_black_ink_of_a_cmyk_jpeg_does_not_keep_the_face(batch):
    before, after = (255 - np.array(Image.open(io.BytesIO(data)))[..., [3, 3, 3]] for data in batch("jpeg cmyk")[:2])
    assert shows_astronaut(before)
    assert not shows_astronaut(after)


@pytest.mark.parametrize(
    ("name", "decode"), [("png 16", imagecodecs.png_decode), ("tiff 16 tiled", imagecodecs.tiff_decode)]
)
def test_sixteen_bits_are_kept(batch, name, decode):
    before, after = map(decode, batch(name)[:2])
    assert after.dtype == np.uint16
    assert (before[AWAY] == after[AWAY]).all()


def test_ten_bits_are_kept_in_avif(batch):
    assert 900 < imagecodecs.avif_decode(batch("avif 10")[1]).max() < 1024


@pytest.mark.parametrize(("kind", "orientation"), TURNED)
def test_a_picture_is_shown_as_before_and_its_box_is_as_shown(batch, kind, orientation):
    _, after, result = batch(f"{kind} {orientation}")
    [now] = shown(after)
    assert np.allclose(result.faces[0].box, (33, 45, 90, 113), atol=10)
    assert np.abs(now[:25, :, :3].astype(int) - portrait()[20:45, 50:210]).mean() < 6
    assert not shows_astronaut(now[..., :3])
