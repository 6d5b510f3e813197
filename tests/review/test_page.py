import json
import re
import shlex
import shutil

import numpy as np
import pytest
from batch.test_video_formats import film, frames_of
from playwright.sync_api import expect, sync_playwright
from support import command, portrait, read, save, scenery, shows_astronaut

from anonymizer import run_batch

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
HOSTILE = "<img src=x onerror=alert(1)> #{{script}}?.png"


@pytest.fixture
def page():
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])
        page = browser.new_context(offline=True).new_page()
        yield page
        browser.close()


@pytest.fixture
def batch(tmp_path):
    save(tmp_path / "in/face.tif", portrait())
    save(tmp_path / "in" / HOSTILE, scenery(400, 600))
    (tmp_path / "in/zero.jpg").touch()
    command("run", "in", "-o", "out", "--report", "r.jsonl", cwd=tmp_path)
    return tmp_path


def test_a_reviewer_boxes_a_missed_face_and_run_takes_it(page, batch):
    assert command("review", "r.jsonl", "-o", "pages/review.html", cwd=batch).returncode == 0
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto((batch / "pages/review.html").as_uri())
    expect(page.locator(".card")).to_contain_text(["the file is empty", HOSTILE, "face.tif"])
    expect(page.locator(".card .box.synthesized")).to_have_count(1)
    page.locator(".card").nth(1).click()
    expect(page.locator("#stage img")).to_have_js_property("naturalWidth", 600)
    area = page.locator("#stage img").bounding_box()
    page.mouse.move(area["x"] + 100, area["y"] + 50)
    page.mouse.down()
    page.mouse.move(area["x"] + 160, area["y"] + 130)
    page.mouse.up()
    page.click("#close")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(batch / "regions.json")
    [region] = json.loads((batch / "regions.json").read_text())["regions"]
    assert np.allclose(region["box"], (100, 50, 60, 80), atol=1)
    assert not any("/in/" in url or url.startswith("http") for url in requested)
    command("run", "in", "-o", "out", "--regions", "regions.json", "--method", "solid", cwd=batch)
    assert not read(batch / "out" / HOSTILE)[55:125, 105:155].any()


def test_ten_thousand_files_make_one_screenful_and_originals_come_on_request(page, batch):
    run_batch(batch / "in" / HOSTILE, batch / "one", report=batch / "one.jsonl")
    (batch / "many.jsonl").write_text((batch / "one.jsonl").read_text() * 10_000)
    command("review", batch / "many.jsonl", "-o", batch / "review.html", "--originals")
    assert (batch / "review.html").stat().st_size < 6e6
    page.goto((batch / "review.html").as_uri())
    expect(page.locator(".card")).to_have_count(60)
    page.keyboard.press("ArrowRight")
    expect(page.locator("#page")).to_have_text("Page 2 of 167")
    page.locator(".card").first.click()
    expect(page.locator("#stage img")).to_have_count(2)


def test_a_second_round_saves_the_first_one_s_regions_too_and_a_click_keeps_a_wrong_box(page, batch):
    earlier = {"file": f"in/{HOSTILE}", "box": [10, 10, 40, 30], "kind": "obscure"}
    (batch / "first.json").write_text(json.dumps([earlier]))
    command("run", "in", "-o", "out", "--report", "r.jsonl", "--regions", "first.json", cwd=batch)
    command("review", "r.jsonl", cwd=batch)
    page.goto((batch / "review.html").as_uri())
    page.locator(".card", has_text="face.tif").click()
    page.once("dialog", lambda dialog: dialog.dismiss())
    page.locator("#stage .box.synthesized").click()
    expect(page.locator("#stage .box.added.keep")).to_have_count(0)
    page.once("dialog", lambda dialog: dialog.accept())
    page.locator("#stage .box.synthesized").click()
    expect(page.locator("#stage .box.added.keep")).to_have_count(1)
    page.click("#close")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(batch / "second.json")
    assert earlier in json.loads((batch / "second.json").read_text())["regions"]
    for files in (["second.json"], ["first.json", "second.json"]):
        summary = run_batch(batch / "in", batch / "out", regions=[batch / name for name in files])
        assert summary.faces == {"kept": 1, "obscured": 1}
    assert (read(batch / "out/face.tif") == portrait()).all()


def saved_regions(page, path):
    page.click("#close")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(path)
    return json.loads(path.read_text())["regions"]


def test_a_reviewer_corrects_a_clip_with_the_command_that_the_page_gives(page, tmp_path):
    film(tmp_path / "in/late.avi", [scenery(224, 256)] * 6 + [portrait()] * 8, codec="mpeg4")
    save(tmp_path / "in/other.png", portrait())
    command("run", "in", "-o", "out", "--method", "solid", cwd=tmp_path)
    command("review", "out", cwd=tmp_path)
    page.goto((tmp_path / "review.html").as_uri())
    page.locator(".card", has_text=re.compile("late.avi.*1 face")).click()
    expect(page.locator("#stage video")).to_have_js_property("videoWidth", 256)
    expect(page.locator("#stage .box")).to_have_count(0)
    page.click("#play")
    expect(page.locator("#stage .box.obscured")).to_have_count(1)

    page.locator("#scrubber").fill("10")
    page.once("dialog", lambda dialog: dialog.accept())
    page.locator("#stage .box.obscured").click()
    page.locator("#scrubber").fill("1")
    page.select_option("#kind", "obscure")
    area = page.locator("#stage video").bounding_box()
    assert area["height"] > 1.5 * 224
    page.mouse.move(area["x"] + 1, area["y"] + 1)
    page.mouse.down()
    page.mouse.move(area["x"] + area["width"] / 8, area["y"] + area["height"] / 7)
    page.mouse.up()
    page.locator("#scrubber").fill("3")
    page.click("#until")
    saved_regions(page, tmp_path / "regions.json")

    other = (tmp_path / "out/other.png").stat().st_mtime_ns
    words = shlex.split(page.locator("#rerun code").inner_text())
    assert command(*words[1:], cwd=tmp_path).returncode == 0
    frames = frames_of(tmp_path / "out/late.avi")
    assert [number for number, frame in enumerate(frames[:6]) if frame[6:26, 6:26].max() < 30] == [1, 2, 3]
    assert shows_astronaut(frames[7]) and shows_astronaut(frames[-1])
    assert (tmp_path / "out/other.png").stat().st_mtime_ns == other


def test_the_page_of_a_folder_offers_a_lapsed_keep_with_its_frame(page, tmp_path):
    film(tmp_path / "in/clip.mp4", [portrait()] * 3)
    keep = {"file": "clip.mp4", "box": [60, 30, 140, 170], "kind": "keep", "frame": 1}
    (tmp_path / "keep.json").write_text(json.dumps([keep]))
    run_batch(tmp_path / "in", tmp_path / "out", regions=tmp_path / "keep.json", method="solid")
    run_batch(tmp_path / "in", tmp_path / "out", method="solid")
    command("review", "out", cwd=tmp_path)
    page.goto((tmp_path / "review.html").as_uri())
    page.locator(".card", has_text="1 lapsed keep").click()
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#renew")
    assert saved_regions(page, tmp_path / "regions.json") == [keep]


def test_the_page_remembers_what_was_seen_and_where_one_was(page, batch):
    command("review", "r.jsonl", cwd=batch)
    page.goto((batch / "review.html").as_uri())
    page.locator(".card", has_text="face.tif").click()
    page.reload()
    expect(page.locator("#title")).to_contain_text("face.tif")
    page.click("#close")
    expect(page.locator("#seen")).to_have_text("1 of 3 seen")
    page.check("#unseen")
    expect(page.locator(".card")).to_have_count(2)
