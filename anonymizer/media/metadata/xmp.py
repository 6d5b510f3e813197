"""Simple XMP properties: reading them, the allow-list, and writing a new packet."""

import re
from html import escape
from xml.etree import ElementTree

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
NAMESPACES = {
    "GPano": "http://ns.google.com/photos/1.0/panorama/",
    "tiff": "http://ns.adobe.com/tiff/1.0/",
    "exif": "http://ns.adobe.com/exif/1.0/",
    "dc": "http://purl.org/dc/elements/1.1/",
    "Iptc4xmpExt": "http://iptc.org/std/Iptc4xmpExt/2008-02-29/",
    "anonymizer": "urn:anonymizer:mark:",
    "drone-dji": "http://www.dji.com/drone-dji/1.0/",
}
_PREFIXES = {uri: prefix for prefix, uri in NAMESPACES.items()}
MINIMAL = re.compile(
    r"tiff:Orientation|GPano:(ProjectionType|UsePanoramaViewer|FullPano(Width|Height)Pixels"
    r"|CroppedArea(Left|Top|ImageWidth|ImageHeight)Pixels|Pose(Pitch|Roll)Degrees"
    r"|InitialView(Heading|Pitch|Roll)Degrees|Initial(Horizontal|Vertical)FOVDegrees|InitialCameraDolly)"
)
MAPPING = re.compile(
    r"GPano:(PoseHeadingDegrees|(First|Last)PhotoDate)|dc:rights"
    r"|exif:(DateTimeOriginal|GPS(Latitude|Longitude|Altitude|ImgDirection|Track)(Ref)?|GPSTimeStamp)"
    r"|drone-dji:(Gps(Latitude|Longt?itude)|(Absolute|Relative)Altitude|(Gimbal|Flight)(Yaw|Pitch|Roll)Degree)"
)
# A number, a date or a word. Only a copyright notice is free text.
_WORD = re.compile(r"[\w.,:+/-]{1,40}", re.ASCII)
LONGEST_NOTICE = 256


def allowed(name: str, value: str, mapping: bool) -> bool:
    if not (MINIMAL.fullmatch(name) or (mapping and MAPPING.fullmatch(name))):
        return False
    return len(value) <= LONGEST_NOTICE if name == "dc:rights" else bool(_WORD.fullmatch(value))


def read(packet: bytes) -> dict[str, str]:
    """The top-level properties in the namespaces that we know; of a list, its first item."""
    packet = packet.strip(b"\0 \n\r\t")
    if b"<!DOCTYPE" in packet or b"\0" in packet:  # XMP has no entities, and they can be made to explode
        return {}
    try:
        root = ElementTree.fromstring(packet)
    except (ElementTree.ParseError, ValueError, LookupError):
        return {}
    found = {}
    for description in (one for rdf in root.iter(f"{{{RDF}}}RDF") for one in rdf):
        texts = ((child.tag, next((t for t in child.itertext() if t.strip()), "")) for child in description)
        for name, value in (*description.attrib.items(), *texts):
            uri, _, local = name[1:].partition("}")
            if uri in _PREFIXES and value.strip():
                found[f"{_PREFIXES[uri]}:{local}"] = value.strip()
    return found


def write(properties: dict[str, str]) -> bytes:
    prefixes = sorted({name.partition(":")[0] for name in properties})
    declarations = "".join(f' xmlns:{prefix}="{NAMESPACES[prefix]}"' for prefix in prefixes)
    elements = []
    for name, value in sorted(properties.items()):
        text = escape(value, quote=False)
        if name == "dc:rights":
            text = f'<rdf:Alt><rdf:li xml:lang="x-default">{text}</rdf:li></rdf:Alt>'
        elements.append(f"<{name}>{text}</{name}>")
    return (
        '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
        f'<rdf:RDF xmlns:rdf="{RDF}"><rdf:Description rdf:about=""{declarations}>{"".join(elements)}'
        '</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="r"?>'
    ).encode()
