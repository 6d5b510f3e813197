"""Mail, mailboxes and MHT pages, through the standard library."""

import email
import re
from collections.abc import Iterator
from itertools import count

from anonymizer.documents.parts import Allowance, Part

_NEXT_MESSAGE = re.compile(rb"^(?=From \S+ .*\d{4}\r?\n[\w-]+:)", re.MULTILINE)


def parts(data: bytes, allowance: Allowance) -> Iterator[Part]:
    """Bodies and attachments, also of forwarded mail; and the headers, which can have a small picture."""
    numbers = count(1)
    for text in filter(None, _NEXT_MESSAGE.split(data)):
        for message in email.message_from_bytes(text).walk():
            place = f"part {next(numbers)}"
            around = [*map(str, message.values()), message.preamble or "", message.epilogue or ""]
            yield Part(f"{place}, headers", ":".join(around).encode(errors="replace"))
            if isinstance(content := message.get_payload(decode=True), bytes):
                allowance.spend(len(content))
                yield Part(f"{place}, {name}" if (name := message.get_filename()) else place, content)
