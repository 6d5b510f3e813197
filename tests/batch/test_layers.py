"""The same pixels get the same search in a PNG, in a bag and in a video."""

import av
import imagecodecs
import numpy as np
import pytest
from media.bags.recording import messages, raw, record
from support import portrait, scenery

from anonymizer import Limits, check, run_batch
from anonymizer.media.video.reading import Video

FACE = portrait()
WINDOW = np.full((224, 64, 3), 65535, np.uint16)
MIDDLE = np.s_[90:130, 110:150]
PIXELS = {
    "10 bits in 16": FACE * np.uint16(2),
    "beside a window": np.hstack([FACE * np.uint16(2), WINDOW]),
    "alpha": np.dstack([scenery(224, 256), FACE[..., 1]]),
}


def through_png(folder, samples):
    (folder / "a.png").write_bytes(imagecodecs.png_encode(samples))
    return lambda output: imagecodecs.png_decode((output / "a.png").read_bytes())


def through_bag(folder, samples):
    record(folder / "a.bag", {"/camera": [raw("rgba8" if samples.shape[2] == 4 else "rgb16", samples)] * 2})
    return lambda output: messages(output / "a.bag")[-1][3].data.view(samples.dtype).reshape(samples.shape)


def through_video(folder, samples):
    layout, stored = ("rgba", "yuva444p") if samples.shape[2] == 4 else ("rgb48le", "yuv444p16le")
    with av.open(folder / "a.mkv", "w") as file:
        stream = file.add_stream("ffv1", rate=10, width=samples.shape[1], height=len(samples), pix_fmt=stored)
        for number in range(2):
            frame = av.VideoFrame.from_ndarray(samples, layout)
            frame.pts = number
            file.mux(stream.encode(frame))
        file.mux(stream.encode())

    def read(output):
        video = Video(output / "a.mkv", Limits())
        return list(video.played(video.stream(0)))[-1].to_ndarray(format=layout)

    return read


@pytest.mark.parametrize("container", [through_png, through_bag, through_video])
@pytest.mark.parametrize("name", PIXELS)
def test_a_face_that_no_viewer_shows_is_found_and_covered(tmp_path, in_process, name, container):
    (source := tmp_path / "in").mkdir()
    read = container(source, PIXELS[name])
    assert [verdict.status for verdict in check(source)] == ["face"]
    summary = run_batch(source, tmp_path / "out", method="solid", video_quality=100)
    assert summary.faces == {"obscured": 1}
    assert read(tmp_path / "out")[MIDDLE][..., -1].max() < PIXELS[name][MIDDLE][..., -1].mean() / 3
