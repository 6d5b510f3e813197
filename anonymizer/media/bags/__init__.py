"""ROS bags. This file tells one by its name and its start, and loads no library."""

import re
from pathlib import Path

ROS_1 = b"#ROSBAG V2.0\n"
MCAP = b"\x89MCAP0\r\n"
SQLITE = b"SQLite format 3\0"
ZSTD = b"\x28\xb5\x2f\xfd"
NAMES = re.compile(r".*\.(bag|mcap|db3)(\.zstd)?|metadata\.yaml", re.IGNORECASE)
INDEX = "metadata.yaml"


def is_bag(name: str, head: bytes) -> bool:
    """Whether it holds messages. A ROS 2 folder has one or more such files."""
    by_name = (SQLITE, ZSTD) if NAMES.fullmatch(name) else ()
    return head.startswith((ROS_1, MCAP, *by_name))


def is_part(path: Path) -> bool:
    """Whether it is a bag, or the index of a ROS 2 folder."""
    with path.open("rb") as file:
        head = file.read(256)
    return is_bag(path.name, head) or (path.name == INDEX and b"rosbag2_bagfile_information" in head)
