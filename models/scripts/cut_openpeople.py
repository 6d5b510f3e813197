"""Cut the sheets of openpeople's ten synthetic people into one photo a face, for `anonymizer train`.

usage: python models/scripts/cut_openpeople.py OPENPEOPLE FOLDER      (that package's `data/curated`, and a new folder)
"""

import sys
from pathlib import Path

from PIL import Image

from anonymizer.media import formats
from anonymizer.vision import crop
from anonymizer.vision.detect import detector

# In pixels, the smallest face that is taken; and in faces, the side of its photo.
SMALLEST, CONTEXT = 150, 1.7


def main(source: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    for path in sorted(source.rglob("*.jpg")):
        image = formats.read_rgb(path)
        for number, face in enumerate(face for face in detector.detect(image, 0.8) if face.side >= SMALLEST):
            side = round(CONTEXT * face.side)
            photo = crop.sample(image, crop.square(face.centre, side, 0, side), side)
            Image.fromarray(photo).save(folder / f"{path.parents[1].name}-{path.stem}-{number}.jpg", quality=97)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
