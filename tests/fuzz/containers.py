"""Coverage-guided fuzzing of the container parsers that are ours.

usage: python tests/fuzz/containers.py CORPUS_FOLDER -max_total_time=120      (needs atheris)

Parsing may refuse a file, with a `PictureError`, and may do nothing else: no other exception, no hang.
"""

import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))

with atheris.instrument_imports(include=["anonymizer"]):
    from anonymizer.errors import PictureError
    from anonymizer.media import bmp, formats, gif, heif, jpeg, png, webp  # noqa: F401
    from anonymizer.options import Limits, Metadata

LIMITS = Limits(megapixels=0.1, frames=20, metadata_mb=1)


def one_input(data):
    if formats.sniff(data[: formats.HEAD]) in ("tiff.Tiff", "heif.AvifSequence"):  # libraries parse these
        return
    try:
        picture = formats.parse(data, LIMITS)
    except PictureError:
        return
    tags = picture.tags.keeping(Metadata.MAPPING)
    try:
        with formats.explained():
            frames = picture.frames
    except PictureError:
        return
    assert len(formats.parse(picture.encode(tags), Limits()).frames) == len(frames)


if __name__ == "__main__":
    from media.carriers import XMP, exif_with_thumbnail
    from media.makers import MAKERS, saved
    from support import scenery

    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for name, make in MAKERS.items():
        (corpus / name).write_bytes(make(scenery(9, 12)))
    for kind in ("JPEG", "PNG", "WEBP", "AVIF"):
        packet = XMP[: XMP.index(b"<g:image>")] + XMP[XMP.index(b"</rdf:Description>") :]
        (corpus / kind).write_bytes(saved(scenery(8, 8), kind, exif=exif_with_thumbnail()[:70], xmp=packet))
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
