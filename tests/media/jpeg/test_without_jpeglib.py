"""Linux on ARM has no jpeglib. Its JPEGs are encoded again, and marks hold from either kind of machine to the other."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media.makers import MAKERS, shown, wide_portrait
from PIL import Image, JpegImagePlugin
from support import portrait

from anonymizer import Limits
from anonymizer.errors import PictureError
from anonymizer.media import mark
from anonymizer.media.jpeg import container, scans
from anonymizer.media.jpeg.blocks import Blocks
from anonymizer.media.jpeg.container import Jpeg

AREA = mark.Area(0, (16, 16, 40, 40))


def encoded(image, **options):
    image.save(file := io.BytesIO(), "JPEG", **options)
    return file.getvalue()


def marked(data, colour=0):
    picture = Jpeg(data, Limits())
    before = picture.frames[0].shown().copy()
    after = before.copy()
    after[16:56, 16:56] = colour
    picture.frames[0].replace(before, after)
    return mark.encode(picture, picture.tags, [AREA])


@given(
    size=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    mode=st.sampled_from(["L", "RGB", "CMYK"]),
    quality=st.integers(5, 100),
    subsampling=st.integers(0, 2),
    progressive=st.booleans(),
    restarts=st.integers(0, 3),
)
def test_our_reader_gives_jpeglib_s_coefficients(size, mode, quality, subsampling, progressive, restarts):
    image = Image.fromarray(portrait()).resize(size).convert(mode)
    data = encoded(
        image,
        quality=quality,
        subsampling=subsampling * (mode == "RGB"),
        progressive=progressive,
        restart_marker_blocks=restarts,
    )
    for ours, theirs in zip(scans.planes(data), Blocks(data, None).planes, strict=True):
        assert all(np.array_equal(one, other) for one, other in zip(ours, theirs, strict=True))


@given(st.integers(0, 10**6), st.booleans())
def test_damaged_scans_give_coefficients_or_a_clear_error(seed, progressive):
    data = bytearray(encoded(Image.fromarray(portrait()).resize((24, 24)), progressive=progressive))
    rng = np.random.default_rng(seed)
    for place in rng.integers(data.index(b"\xff\xc4"), len(data) - 2, 3):
        data[place] = rng.integers(256)
    try:
        assert scans.planes(bytes(data))[0].blocks.shape == (3, 3, 8, 8)
    except PictureError as error:
        assert "damaged" in str(error) or "cut short" in str(error)


@pytest.mark.parametrize("name", [name for name in MAKERS if name.startswith("jpeg")])
def test_a_jpeg_keeps_its_tables_and_looks_and_its_mark_holds_on_both_kinds_of_machine(name, monkeypatch):
    source, outputs = MAKERS[name](wide_portrait()), []
    for keeps_blocks in (True, False):
        monkeypatch.setattr(container, "KEEPS_BLOCKS", keeps_blocks)
        outputs.append(marked(source))
    for keeps_blocks in (True, False):
        monkeypatch.setattr(container, "KEEPS_BLOCKS", keeps_blocks)
        assert [mark.valid(Jpeg(output, Limits())) for output in outputs] == [[AREA]] * 2
    was, now = (JpegImagePlugin.JpegImageFile(io.BytesIO(data)) for data in (source, outputs[1]))
    assert [now.quantization[one[3]] for one in now.layer] == [was.quantization[one[3]] for one in was.layer]
    assert np.abs(shown(outputs[1])[0].astype(int) - shown(outputs[0])[0]).mean() < 1.5


@pytest.mark.parametrize("made_with_jpeglib", [True, False])
def test_a_mark_does_not_hold_for_other_pixels(made_with_jpeglib, monkeypatch):
    monkeypatch.setattr(container, "KEEPS_BLOCKS", made_with_jpeglib)
    source = encoded(Image.fromarray(portrait()))
    ours, other = (Jpeg(marked(source, colour), Limits()) for colour in (0, 200))
    monkeypatch.setattr(container, "KEEPS_BLOCKS", False)
    assert mark.valid(Jpeg(other.encode(ours.tags), Limits())) == []
