import base64
import textwrap
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media.makers import saved
from support import scenery

from anonymizer.media import carving

FILES = [saved(scenery(40, 40), kind) for kind in ("JPEG", "PNG", "GIF", "TIFF")]


def dumped(data, *, as_xxd):
    """As xxd prints it, or else as hexdump -C does, which leaves out the lines that repeat."""
    lines = [b""]
    for at in range(0, len(data), 16):
        row = data[at : at + 16]
        shown = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)
        if as_xxd:
            lines.append(f"{at:08x}: {row.hex(' ', -2):39}  {shown}".encode())
        elif row != data[at - 16 : at] or at + 16 >= len(data):
            lines.append(f"{at:08x}  {row[:8].hex(' '):23}  {row[8:].hex(' '):23}  |{shown}|".encode())
        elif lines[-1] != b"*":
            lines.append(b"*")
    return b"\n".join(lines)


SPELLINGS = [
    bytes,
    base64.b64encode,
    lambda data: base64.b64encode(data).decode().encode("utf-16-le"),
    lambda data: base64.encodebytes(data).decode().encode("utf-16-be"),
    lambda data: dumped(data, as_xxd=True),
    lambda data: dumped(data, as_xxd=False),
    base64.urlsafe_b64encode,
    base64.encodebytes,
    lambda data: base64.b64encode(base64.b64encode(data)),
    lambda data: b'"' + b'" +\n  "'.join(base64.encodebytes(data).split()) + b'"',
    lambda data: b"> " + base64.encodebytes(data).replace(b"\n", b"\n> "),
    lambda data: data.hex().encode(),
    lambda data: textwrap.fill(data.hex().upper(), 64).encode(),
    lambda data: ", ".join(map("0x{:02x}".format, data)).encode(),
]


@given(st.sampled_from(FILES), st.sampled_from(SPELLINGS), st.binary(max_size=9), st.binary(max_size=9))
def test_a_picture_is_found_however_it_is_spelt_and_aligned(file, spell, inner, outer):
    found = carving.find(outer + b"\0" + spell(inner + file) + b"\0")
    assert any(one.data().startswith(file) for one in found)


@given(st.integers(-40, 40), st.sampled_from(SPELLINGS[:4]))
def test_a_picture_across_two_chunks_is_found_once(shift, spell):
    assert len(list(carving.find(bytes(carving.CHUNK + shift) + spell(FILES[0])))) == 1


@given(
    st.sampled_from([b"", b"<diagram>", b'<diagram id="C5RBs43oDa-KdzZeNtuy" name="Page-1">', b'packed_text = "']),
    st.sampled_from([-15, 15, 31]),
    st.sampled_from([base64.b64encode, base64.encodebytes]),
)
def test_a_packed_text_is_opened_whatever_name_comes_before_it(name, window, spell):
    text = name + spell(zlib.compress(base64.b64encode(FILES[0]), wbits=window))
    assert any(one.data().startswith(FILES[0]) for one in carving.find(text))


def test_a_literal_is_found_and_a_program_s_constants_are_not():
    assert all(next(carving.find(f"A = {file!r}".encode())).data().startswith(file) for file in FILES[:2])
    assert not carving.holds_any(rb'STARTS = b"\xff\xd8\xff", b"\x89PNG\r\n"' + b" " * 500 + b"a")


@pytest.mark.parametrize(
    "constants",
    [
        b"RIFF\0\0\0\0WEBPVP8L\0\0\0\0\0",
        b"GIF87a\0GIF89a\0!\xff\x0bNETSCAPE2.0",
        b"%PDF-1.3\n\0Flate\0001 0 obj\n",
        FILES[1][:29] + bytes(20),
        b"%21%2a%28abcde" * 33,
    ],
)
def test_the_constants_of_a_library_that_writes_pictures_are_none(constants):
    assert not carving.holds_any(bytes(9) + constants + bytes(99))


def test_weights_and_noise_have_no_sign_of_a_picture():
    rng = np.random.default_rng(0)
    blobs = [rng.bytes(30_000_000), rng.normal(size=3_000_000).astype("f2").tobytes(), b"\xff\xd8\xff\xe0" * 999]
    assert not any(map(carving.holds_any, [*blobs, base64.b64encode(blobs[0][:3_000_000])]))
