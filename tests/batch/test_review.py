import json
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from support import command, portrait, read, save, scenery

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
