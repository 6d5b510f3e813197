import json

import numpy as np
from batch.test_video_formats import film, frames_of
from PIL import Image
from support import portrait, save, scenery

from anonymizer import run_batch


def test_a_region_holds_from_its_frame_to_its_last_and_the_boxes_list_every_frame(tmp_path):
    film(tmp_path / "in/clip.mp4", [np.roll(portrait(), step, 1) for step in range(10)])
    save(tmp_path / "in/empty.png", scenery())
    (tmp_path / "r.csv").write_text("file,x,y,width,height,kind,frame,last_frame\nclip.mp4,0,180,40,40,obscure,2,4\n")
    for name in ("first.json", "again.json"):
        options = {"regions": tmp_path / "r.csv", "boxes": tmp_path / name, "method": "solid"}
        summary = run_batch(tmp_path / "in", tmp_path / "out", **options)
    black = [frame[185:215, 5:35].max() < 30 for frame in frames_of(tmp_path / "out/clip.mp4")]
    assert np.flatnonzero(black).tolist() == [2, 3, 4]

    coco = json.loads((tmp_path / "first.json").read_text())
    assert summary.up_to_date == 2 and coco == json.loads((tmp_path / "again.json").read_text())
    assert [one["name"] for one in coco["categories"]] == ["face", "head", "person", "plate", "text"]
    images = {one["id"]: (one["file_name"], one.get("frame")) for one in coco["images"]}
    assert set(images.values()) == {("empty.png", None), *(("clip.mp4", frame) for frame in range(10))}
    drawn = [one for one in coco["annotations"] if one["bbox"] == [0, 180, 40, 40]]
    tracked = [one for one in coco["annotations"] if one not in drawn]
    assert [images[one["image_id"]][1] for one in drawn] == [2, 3, 4]
    assert [images[one["image_id"]][1] for one in tracked] == list(range(10))
    assert {(one["track_id"], one["action"], one["category_id"]) for one in tracked} == {(0, "obscured", 1)}


def test_each_page_of_a_tiff_has_its_own_size(tmp_path, in_process):
    sizes = [(64, 48), (32, 80), (64, 48)]
    first, *others = (Image.new("RGB", size) for size in sizes)
    first.save(tmp_path / "pages.tif", save_all=True, append_images=others)
    for up_to_date in (0, 1):
        summary = run_batch(tmp_path / "pages.tif", tmp_path / "out", method="solid", boxes=tmp_path / "boxes.json")
        images = json.loads((tmp_path / "boxes.json").read_text())["images"]
        assert summary.up_to_date == up_to_date and [(one["width"], one["height"]) for one in images] == sizes
