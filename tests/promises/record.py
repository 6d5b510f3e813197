"""Record what a release offers and writes, for `test_promises.py`.

usage, with that release installed: python tests/promises/record.py tests/promises/releases/COMMIT

Every picture in it is made from the examples, or shows people whom the release generated.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import av
import pillow_heif
import surface
from PIL import Image

import anonymizer

EXAMPLES = Path(__file__).parents[2] / "examples"
ASTRONAUT = EXAMPLES / "photos/astronaut.jpg"
ENDINGS = ("jpg", "png", "webp", "gif", "tif", "bmp", "heic", "avif")
REGIONS_JSON = {"version": 1, "regions": [{"file": "face.png", "box": [2, 2, 20, 10], "kind": "obscure"}]}
REGIONS_CSV = "file,x,y,width,height,kind\nface.png,2,2,20,10,obscure\n"


def command(folder, *arguments):
    words = [sys.executable, "-m", "anonymizer", *map(str, arguments)]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True).stdout


def write_clip(path, picture):
    with av.open(path, "w") as file:
        stream = file.add_stream("libx264", rate=10, width=picture.width, height=picture.height)
        for _ in range(3):
            file.mux(stream.encode(av.VideoFrame.from_image(picture)))
        file.mux(stream.encode())


def write_inputs(folder):
    pillow_heif.register_heif_opener()
    folder.mkdir(parents=True)
    face = Image.open(ASTRONAUT).crop((128, 16, 320, 208)).resize((96, 96), Image.Resampling.LANCZOS)
    for ending in ENDINGS:
        face.save(folder / f"face.{ending}")
    write_clip(folder / "face.mp4", face)


def write_street(folder):
    """A picture and a clip with a number plate, and what `--plates` makes of them."""
    (folder / "street").mkdir()
    street = Image.open(EXAMPLES / "scenes/street.jpg")
    street.save(folder / "street/street.jpg")
    write_clip(folder / "street/street.mp4", street)
    command(folder, "run", "street", "-o", "street-marked", "--plates", "--seed", 1, "--report", "street.jsonl")


def write_model(archive):
    with tempfile.TemporaryDirectory() as scratch:
        command(scratch, "generate", "-n", 30, "-o", "heads", "--seed", 0)
        anonymizer.train(Path(scratch, "heads"), Path(scratch, "model"))
        shutil.make_archive(archive, "xztar", Path(scratch, "model"), owner="root", group="root")


def main(folder):
    write_inputs(folder / "in")
    offered = {"library": surface.library(), "commands": surface.commands(), "exit codes": surface.exit_codes()}
    (folder / "surface.json").write_text(json.dumps(offered, sort_keys=True) + "\n")
    (folder / "regions.json").write_text(json.dumps(REGIONS_JSON) + "\n")
    (folder / "regions.csv").write_text(REGIONS_CSV)
    command(folder, "run", "in", "-o", "marked", "--seed", 1, "--report", "report.jsonl", "--regions", "regions.json")
    (folder / "check.json").write_text(command(folder, "check", "in/face.png", "marked/face.png", "--format", "json"))
    write_street(folder)
    write_model(folder / "model")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
