import numpy as np
import pytest
from PIL import Image
from support import portrait, shows_astronaut

from anonymizer import UsageError

RGB = portrait()
ARRAYS = {
    "grey": RGB[..., 1],
    "one channel": RGB[..., 1:2],
    "rgba": np.dstack([RGB, np.full(RGB.shape[:2], 200, np.uint8)]),
    "deep": RGB * np.uint16(256) + np.uint16(77),
    "deep grey": RGB[..., 1] * np.uint16(256) + np.uint16(77),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_an_array_comes_back_as_its_own_kind_with_all_else_untouched(anonymizer, name):
    image = ARRAYS[name].copy()
    result = anonymizer.anonymize(image, seed=0)
    assert (image == ARRAYS[name]).all()
    assert (result.image.shape, result.image.dtype) == (image.shape, image.dtype)
    assert (result.image[:, :20] == image[:, :20]).all()
    shown = (np.atleast_3d(result.image) >> 8 * (image.itemsize - 1)).astype(np.uint8)
    assert [face.action for face in result.faces] == ["synthesized"]
    assert not shows_astronaut(shown[..., :3] if shown.shape[2] > 1 else shown.repeat(3, 2))


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "L", "P", "CMYK"])
def test_a_pil_image_comes_back_in_its_mode_without_its_metadata(anonymizer, mode):
    image = Image.fromarray(RGB).convert(mode)
    image.info["comment"] = b"her name"
    result = anonymizer.anonymize(image, seed=0).image
    assert (result.mode, result.size, result.info.get("comment")) == (mode, image.size, None)
    assert result.crop((0, 0, 20, 224)).tobytes() == image.crop((0, 0, 20, 224)).tobytes()
    assert not shows_astronaut(np.array(result.convert("RGB")))


@pytest.mark.parametrize(
    ("image", "said"),
    [(RGB / 255, "float64 array.*255"), (RGB.transpose(2, 0, 1), "transpose"), ("a.jpg", "str.*open"), ([1], "list")],
)
def test_anything_else_is_told_what_came_and_how_to_convert_it(anonymizer, image, said):
    with pytest.raises(UsageError, match=said):
        anonymizer.anonymize(image)
