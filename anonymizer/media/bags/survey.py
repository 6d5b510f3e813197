"""What a bag holds: its cameras, the topics with pictures that we cannot rewrite, and whether its mark holds."""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from anonymizer.errors import PictureError
from anonymizer.media import carving, formats
from anonymizer.media.bags import images
from anonymizer.media.bags.storage import Bag, Message, Topic
from anonymizer.options import Limits
from anonymizer.records import CATEGORIES

MARK_VERSION = 1
USUAL_RATE = 10.0
_PICTURE_TYPES = re.compile(
    r"theora|ffmpeg|h26[45]|video(?!_?(mode|status|info))|(Raw|Compressed)Image|[./]Image$", re.I
)
_NESTED = re.compile(r"\bsensor_msgs/(msg/)?(Compressed)?Image\b")
DISPARITY = "stereo_msgs/msg/DisparityImage"
CLOUD = "sensor_msgs/msg/PointCloud2"
READABLE = ("ros1", "cdr")


def is_photo(message: Message) -> bool:
    topic = message.topic
    return (
        topic.kind in (images.RAW, images.COMPRESSED) and topic.serialization in READABLE and images.is_photo(message)
    )


def _holds_other_pictures(message: Message) -> bool:
    topic = message.topic
    if topic.serialization in READABLE and topic.kind in (images.RAW, images.COMPRESSED, DISPARITY):
        return False
    if topic.serialization in READABLE and topic.kind == CLOUD:  # in rows and in colour, it is a photo too
        cloud = images.parsed(message)
        return cloud.height > 1 and any(one.name in ("rgb", "rgba") for one in cloud.fields)
    by_type = _PICTURE_TYPES.search(topic.kind) or _NESTED.search(topic.definition)
    return bool(by_type) or (len(message.data) > 200 and carving.holds_any(images.unpacked(message)))


@dataclass
class Camera:
    topic: Topic
    first: int  # the times of its photos
    last: int = 0
    count: int = 0
    digest: "hashlib._Hash" = field(default_factory=hashlib.sha256)

    @property
    def rate(self) -> float:
        return (self.count - 1) * 1e9 / (self.last - self.first) if self.last > self.first else USUAL_RATE


@dataclass
class Survey:
    cameras: dict[str, Camera] = field(default_factory=dict)
    others: dict[str, str] = field(default_factory=dict)  # by topic, the type of what cannot be rewritten
    left_out: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, bag: Bag, left_out: Callable[[str], bool] = lambda _: False) -> "Survey":
        found = cls()
        for message in bag.messages():
            if left_out(name := message.topic.name):
                found.left_out.add(name)
            elif is_photo(message):
                camera = found.cameras.setdefault(name, Camera(message.topic, message.time))
                camera.last, camera.count = message.time, camera.count + 1
                camera.digest.update(message.data)
            elif name not in found.others and _holds_other_pictures(message):
                found.others[name] = message.topic.kind
        return found

    def vouched(self, mark: str) -> set[str]:
        """The categories that a mark says are covered in all these very photos."""
        names = [name for name, category in CATEGORIES.items() if category.field in re.split("[:,]", mark)]
        digests = {name: camera.digest.digest() for name, camera in self.cameras.items()}
        return set(names) if mark == mark_for(names, digests) else set()


def mark_for(categories: Iterable[str], digests: dict[str, bytes]) -> str:
    """`digests` are those of each camera's messages."""
    covered = ",".join(CATEGORIES[name].field for name in categories)
    whole = hashlib.sha256(repr((covered, sorted(digests.items()))).encode()).hexdigest()[:16]
    return f"anonymizer:{MARK_VERSION}:{covered}:{whole}"


def photos(bag: Bag, topic: str) -> Iterator[Message]:
    return filter(is_photo, bag.messages(topic))


def opened_photo(message: Message, limits: Limits) -> images.Photo:
    try:
        with formats.explained():
            return images.Photo(message, limits)
    except PictureError as error:
        raise PictureError(f"topic {message.topic.name}: {error}") from None
