"""What someone who knows other tools expects: pipes, lists, patterns, dry runs, help and a useful summary."""

import base64
import io
import json
import os
import re
import signal
import subprocess
import time
import zipfile

import numpy as np
import pytest
from support import COMMAND, command, contents, portrait, read, rows, save, scenery, shows_astronaut, write_all

import anonymizer
from anonymizer import UsageError, run_batch, run_file
from anonymizer.batch.formats import copying
from anonymizer.errors import PictureError


@pytest.fixture(autouse=True)
def photos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "photos/a.jpg", portrait())
    save(tmp_path / "photos/raw/a.jpg", scenery())
    save(tmp_path / "photos/raw/b é.png", scenery())
    return write_all(tmp_path / "photos", {"a.txt": b"0 0.5 0.5 0.2 0.3\n"})


def outputs(tmp_path, folder="out"):
    return {name for name in contents(tmp_path / folder) if name[0] != "."}


def test_one_file_goes_to_one_file_and_nothing_else_is_left(tmp_path):
    done = command("run", "photos/a.jpg", "-O", "new/b.jpeg", "--report", "report.jsonl")
    assert (done.returncode, "Wrote new/b.jpeg" in done.stdout) == (0, True)
    assert set(os.listdir(tmp_path / "new")) == {"b.jpeg"}  # noqa: PTH208
    assert not shows_astronaut(read(tmp_path / "new/b.jpeg"))
    assert [(row["input"], row["output"]) for row in rows(tmp_path / "report.jsonl").values()] == [
        ("photos/a.jpg", "new/b.jpeg")
    ]


def test_a_pipe_carries_the_picture_and_nothing_else(photos):
    piped = subprocess.run(
        [*COMMAND, "run", "-", "-O", "-", "--seed", "1"], input=(photos / "a.jpg").read_bytes(), capture_output=True
    )
    same = io.BytesIO()
    assert run_file(photos / "a.jpg", same, seed=1).status == "anonymized"
    assert (piped.returncode, piped.stdout, piped.stderr) == (0, same.getvalue(), b"")


@pytest.mark.parametrize("data", [b"", b"words", b"\xff\xd8\xff\xe0 cut short"])
def test_a_pipe_gives_nothing_for_what_is_no_whole_picture(data):
    piped = subprocess.run([*COMMAND, "run", "-", "-O", "-"], input=data, capture_output=True)
    assert (piped.returncode, piped.stdout) == (3, b"")
    assert piped.stderr.startswith(b"error: standard input: ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("photos/a.jpg", "one of -o DIR and -O FILE"),
        ("photos/a.jpg -o out -O b.jpg", "one of -o DIR and -O FILE"),
        ("photos/a.jpg -O photos/a.jpg --force", "never overwritten"),
        ("photos/a.jpg -O photos/raw/a.jpg", "--force"),
        ("photos/a.jpg -O b.png", "give it the ending .jpg"),
        ("photos/a.jpg -O photos", "it is a folder"),
        ("photos -O b.jpg", "-O takes one file"),
        ("photos/a.jpg photos/a.txt -O b.jpg", "one input"),
        ("photos/a.jpg -O b.jpg --prune", "--prune"),
        ("photos/a.jpg -O b.jpg --report b.jpg", "a file of its own"),
        ("- -o out", "needs -O FILE"),
        ("-o out", "no input"),
        ("--files-from photos/a.txt -o out", "photos/a.txt, line 1: there is no file"),
    ],
)
def test_a_wrong_call_says_what_would_be_right(tmp_path, arguments, message):
    before = contents(tmp_path)
    done = command("run", *arguments.split())
    assert (done.returncode, contents(tmp_path)) == (2, before)
    assert message in done.stderr


def test_a_folder_that_is_named_like_a_picture_is_made_with_a_hint(tmp_path):
    assert "use -O result.jpg" in command("run", "photos/raw/a.jpg", "-o", "result.jpg").stderr
    assert (tmp_path / "result.jpg/a.jpg").is_file()


def test_a_dry_run_tells_what_a_run_would_do_and_writes_nothing(tmp_path, photos):
    flags = ("photos", "-o", "out", "--copy", "*.txt", "--prune", "--method", "solid")
    first = command("run", *flags, "--dry-run", "--report", "report.jsonl")
    assert os.listdir(tmp_path) == ["photos"]  # noqa: PTH208
    assert {"would anonymize: photos/a.jpg -> out/a.jpg", "would copy: photos/a.txt -> out/a.txt"} < set(
        first.stdout.splitlines()
    )
    command("run", *flags)
    (photos / "raw/a.jpg").unlink()
    (photos / "a.jpg").write_bytes(b"")
    before = contents(tmp_path)
    second = command("run", *flags, "--dry-run")
    assert (second.returncode, contents(tmp_path)) == (3, before)
    assert "would remove: out/raw/a.jpg" in second.stdout
    assert "3 files: 2 up to date, 1 that would fail" in second.stdout


@pytest.mark.parametrize(
    ("patterns", "left"),
    [
        (["raw/"], {"a.jpg"}),
        (["photos/raw"], {"a.jpg"}),
        (["*.jpg", "!/a.jpg"], {"a.jpg", "raw/b é.png"}),
    ],
)
def test_excluded_files_are_not_opened_or_counted(tmp_path, patterns, left):
    summary = run_batch("photos", "out", exclude=[*patterns, "*.txt"], method="solid")
    assert (outputs(tmp_path), summary.files.total()) == (left, len(left))


@pytest.mark.parametrize(
    "listing",
    [
        "photos/raw/a.jpg\n./photos/raw/b é.png\n\nphotos/raw/a.jpg\n".encode(),
        '"photos/raw/a.jpg" \r\nphotos/raw/b é.png'.encode("utf-16"),
        "photos/raw/a.jpg\0photos/raw/b é.png\0".encode(),
        b"photos/raw\n",
    ],
)
def test_listed_files_keep_their_paths(tmp_path, listing):
    (tmp_path / "list").write_bytes(listing)
    run_batch([], "out", files_from="list")
    assert outputs(tmp_path) == {"photos/raw/a.jpg", "photos/raw/b é.png"}


def test_a_piped_list_of_whole_paths_counts_from_their_common_folder(tmp_path, photos):
    listing = f"{photos}/a.jpg\n{photos}/raw/a.jpg\n"
    assert command("run", "--files-from", "-", "-o", "out", "--method", "solid", input=listing).returncode == 0
    assert outputs(tmp_path) == {"a.jpg", "raw/a.jpg"}


def test_labels_are_copied_and_a_picture_never_is(tmp_path, photos):
    labelled = json.dumps({"shapes": [], "imageData": base64.b64encode((photos / "a.jpg").read_bytes()).decode()})
    write_all(photos, {"a.json": labelled.encode()})
    summary = run_batch("photos", "out", copy="*")
    assert summary.files == {"anonymized": 1, "no-faces": 2, "copied": 1, "failed": 1}
    assert "holds a picture" in summary.failed[0].reason
    assert (tmp_path / "out/a.txt").read_bytes() == (photos / "a.txt").read_bytes()
    assert outputs(tmp_path) == {"a.jpg", "a.txt", "raw/a.jpg", "raw/b é.png"}
    assert not shows_astronaut(read(tmp_path / "out/a.jpg"))
    assert run_batch("photos", "out", copy="*").up_to_date == 4


def array_file(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def test_every_way_of_holding_a_picture_is_refused(photos):
    jpeg, png = (photos / "a.jpg").read_bytes(), (photos / "raw/b é.png").read_bytes()
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("a", jpeg)
    refused = {
        "wrapped.json": json.dumps([base64.encodebytes(png).decode()]).replace("/", "\\/").encode(),
        "url.txt": base64.urlsafe_b64encode(jpeg),
        "wide.xml": f"<a>{base64.b64encode(jpeg).decode()}</a>".encode("utf-16"),
        "hex.csv": b"1," + jpeg.hex().encode(),
        "a.tfrecord": bytes(12) + jpeg,
        "a.npz": archive.getvalue(),
        "a.npy": array_file(portrait()),
        "a.dat": b"P6\n# a\n2 2\n255\n" + bytes(12),
        "a.nef": b"II*\0" + bytes(99),
        "a.pdf": b"%PDF-1.4",
    }
    for name, data in refused.items():
        with pytest.raises(PictureError, match="not copied"):
            copying.check(name, data)
    numbers = np.random.default_rng(0).normal(size=(9999, 4)).astype(np.float32)
    for name, data in {"a.npy": array_file(numbers), "a.bin": numbers.tobytes(), "calib.txt": b"P0: 1 0 0"}.items():
        copying.check(name, data)


def test_the_summary_leads_on_to_a_review_that_needs_no_report(tmp_path):
    said = command("run", "photos", "-o", "my out", "--method", "blur", "--copy", "*.txt").stdout
    assert re.search(r"faces?: \d blurred\n", said)
    assert said.endswith("anonymizer review 'my out' --originals\n")
    assert "for 3 files" in command("review", "my out").stdout
    assert "./my%20out/raw/a.jpg" in (tmp_path / "review.html").read_text()
    assert [command("review", *words).returncode for words in (["photos"], ["my out", "--originals"])] == [2, 0]
    assert "./photos/raw/a.jpg" in (tmp_path / "review.html").read_text()


def test_quiet_leaves_only_what_went_wrong(photos):
    assert (done := command("run", "photos", "-o", "out", "-q")).stdout + done.stderr == ""
    assert (done := command("-q", "check", "out")).stdout + done.stderr == ""
    assert "a real face" in command("check", "photos", "--quiet").stdout
    (photos / "a.jpg").write_bytes(b"")
    assert "failed: photos/a.jpg" in command("run", "photos", "-o", "out", "-q").stderr


def test_inputs_without_a_picture_get_a_warning():
    done = command("run", "photos/a.txt", "-o", "out")
    assert (done.returncode, "hold no picture" in done.stderr) == (3, True)


def test_ctrl_c_says_how_far_it_got(tmp_path, photos):
    write_all(photos, {f"{number}.jpg": (photos / "a.jpg").read_bytes() for number in range(200)})
    run = subprocess.Popen(
        [*COMMAND, "run", "photos", "-o", "out"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while run.poll() is None and not list(tmp_path.glob("out/*.jpg")):
        time.sleep(0.05)
    run.send_signal(signal.SIGINT)
    said = run.communicate()[1]
    assert run.returncode == 130
    assert " of 204 files" in said and "The same command resumes" in said


def test_help_comes_in_groups_with_examples_and_exit_codes():
    for words in ([], ["run"], ["check"]):
        shown = command(*words, "-h").stdout
        assert "Examples:" in shown and "130  interrupted" in shown
    groups = command("run", "-h").stdout
    assert groups.index("Video:") < groups.index("--audio") < groups.index("Speed and limits:")
    assert groups.partition("Other:")[2].partition("Examples:")[0].count("--") == 1


def test_the_shell_completes_flags():
    asked = {"_ANONYMIZER_COMPLETE": "complete_bash", "COMP_WORDS": "anonymizer run --dr", "COMP_CWORD": "2"}
    assert command(env=os.environ | asked).stdout.split() == ["--dry-run"]


def test_the_library_has_the_gate():
    verdicts = anonymizer.check("photos", exclude="*.png")
    assert [(one.path, one.status, one.passed) for one in verdicts] == [
        ("photos/a.jpg", "face", False),
        ("photos/raw/a.jpg", "clean", True),
    ]
    assert np.allclose(verdicts[0].findings[0].box, (83, 65, 90, 113), atol=10)
    with pytest.raises(UsageError):
        anonymizer.check("missing")
