import json
import shutil
import subprocess

import numpy as np
import pytest
from media.carriers import CARRIERS, FACE, NAME
from media.makers import saved, shown
from PIL import Image
from PIL.ExifTags import GPS, IFD, Base
from support import command, portrait, scenery, shows_astronaut

from anonymizer import Limits, run_batch
from anonymizer.media import formats
from anonymizer.media.metadata import xmp

needs_exiftool = pytest.mark.skipif(not shutil.which("exiftool"), reason="exiftool is the independent reader")
KINDS = ("JPEG", "PNG", "WEBP", "TIFF", "HEIF", "AVIF")
PANORAMA = xmp.write({"GPano:ProjectionType": "cylindrical", "GPano:FullPanoWidthPixels": "4000"})


def exiftool(*arguments):
    rows = json.loads(subprocess.run(["exiftool", "-j", "-n", "-u", "-ee", *arguments], capture_output=True).stdout)
    return {row["FileName"]: row for row in rows}


@pytest.fixture(scope="module")
def carried(tmp_path_factory):
    source, output = tmp_path_factory.mktemp("in"), tmp_path_factory.mktemp("out")
    for name, make in CARRIERS.items():
        (source / name).write_bytes(make())
    assert not run_batch(source, output, metadata="mapping", seed=0).failed
    return source, output


@pytest.mark.parametrize("name", CARRIERS)
def test_no_hidden_copy_reaches_the_output(carried, name):
    before, after = ((folder / name).read_bytes() for folder in carried)
    for trace in (NAME, FACE[-400:-360], portrait()[100, 110:125].tobytes(), b"/9j/", b"zTXt", b"thmb", b"gainmap"):
        assert trace not in after
    layers = [layer for frame in shown(after) for layer in (frame[..., :3], frame[..., [3, 3, 3]])]
    layers += [frame.shown() for frame in formats.parse(after, Limits()).unseen()]
    assert not any(map(shows_astronaut, layers))
    assert name in ("in alpha.png", "cropped away.heic") or len(after) < len(before) - 1000


@needs_exiftool
def test_exiftool_finds_no_picture_or_name_in_the_outputs(carried):
    def suspects(folder):
        rows = exiftool(folder).items()
        return {name for name, row in rows if NAME.decode() in str(row) or any(map(holds_picture, row.items()))}

    def holds_picture(tag):
        return "Binary data" in str(tag[1]) and any(word in tag[0] for word in ("Thumbnail", "Preview", "Image"))

    assert len(suspects(carried[0])) >= 12
    assert suspects(carried[1]) == set()


@pytest.fixture(scope="module")
def tagged(tmp_path_factory):
    folder, exif = tmp_path_factory.mktemp("tagged"), Image.Exif()
    exif.update({Base.Model: "Cam 1", Base.Artist: "Owner", Base.Copyright: "CC BY", Base.XResolution: 300})
    exif[IFD.Exif] = {Base.DateTimeOriginal: "2020:01:02 03:04:05", Base.FocalLength: 4.5, Base.LensModel: "Wide"}
    exif[IFD.Exif] |= {Base.BodySerialNumber: "S123", Base.LensSerialNumber: "L123", Base.CameraOwnerName: "Owner"}
    exif[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "N", GPS.GPSLatitude: (51.0, 30.0, 0.0), GPS.GPSImgDirection: 270.0}
    for kind in KINDS:
        for name, image in (("face", portrait()), ("view", scenery())):
            (folder / f"{name}.{kind}").write_bytes(saved(image, kind, exif=exif.tobytes(), xmp=PANORAMA))
    return folder


@needs_exiftool
def test_minimal_and_mapping_keep_what_they_promise(tagged, tmp_path):
    mapping = {"GPSLatitude": 51.5, "GPSImgDirection": 270, "DateTimeOriginal": "2020:01:02 03:04:05"}
    mapping |= {"Model": "Cam 1", "LensModel": "Wide", "FocalLength": 4.5, "Copyright": "CC BY"}
    for level in ("minimal", "mapping"):
        done = command("run", tagged, "-o", tmp_path / level, "--metadata", level, "--method", "solid")
        assert ("GPS was removed from 12 files; --metadata mapping keeps it" in done.stdout) == (level == "minimal")
        found = exiftool(tmp_path / level, "-ext", "*", "--ext", "jsonl")
        assert len(found) == 12
        for name, row in found.items():
            assert {key: row[key] for key in mapping if key in row} == (mapping if level == "mapping" else {}), name
            assert not {"Artist", "OwnerName", "SerialNumber", "LensSerialNumber", "Warning"} & set(row), name
            assert row["XResolution"] == 300
            assert name.endswith(("PNG", "TIFF")) or row["FullPanoWidthPixels"] == 4000


def test_damaged_metadata_does_not_fail_a_good_picture():
    data = saved(scenery(), "JPEG", exif=b"Exif\0\0II*\0\xff\xff\0\0junk", xmp=b"<!DOCTYPE x [<!ENTITY a 'b'>]><x")
    picture = formats.parse(data, Limits())
    assert np.array_equal(shown(picture.encode(picture.tags)), shown(data))
