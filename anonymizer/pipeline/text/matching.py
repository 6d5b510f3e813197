"""Whether what was read matches a pattern, forgiving the reader's usual slips."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress

# The characters of each group are mistaken for each other. Case is ignored throughout.
LOOKALIKES = ("0O", "0Q", "0D", "1Il|!", "2Z", "5S", "6G", "8B", "9g", ".,", "-–—_", "'’`")  # noqa: RUF001

EMAIL_ADDRESS = re.compile(r"[\w.+-] ?@ ?[\w-]{2,}(?: ?[.,] ?[^\W\d]{2,})+|\w@[\w-]+(?:com|org|net)\b")
# Groups of digits with the marks that stand between those of a phone number. `_is_phone_number` tells the rest apart.
DIGIT_GROUPS = re.compile(r"(?<![\d#$€£.,:/-])[+(]{0,2}\d(?:[ ./()–-]{0,3}\d)+")  # noqa: RUF001
NO_PHONE_NUMBER = re.compile(
    r"""(?: (?:19|20)\d\d[./-][01]?\d[./-][0-3]?\d | [0-3]?\d[./-][0-3]?\d[./-](?:19|20)\d\d ) (?:\ ?\d\d?)?  # a date
      | (?:19|20)\d\d\ ?[–/-]\ ?(?:19|20)\d\d      # a span of years
      | \d\d?\.\d\d\ ?[–-]\ ?\d\d?\.\d\d           # opening hours
      | \d{1,3}(?:\.\d{1,3}){3} | \d+\.\d+         # an IP address, a version or a decimal number
    """,  # noqa: RUF001
    re.VERBOSE,
)
PHONE_DIGITS = range(7, 16)
# With no sign or gap in it, a number needs this many digits to be taken for a phone number.
UNGROUPED_DIGITS = 9
_LETTERS_AS_DIGITS = str.maketrans("OoIl", "0011")

# One piece of a regular expression. An `atom` matches one character, and all other pieces are left as they are.
_PIECE = re.compile(
    r"""\(\?\#[^)]*\) | \(\?P[<=]\w+[>)] | \(\?\(\w+\) | \(\?<?[=!>] | \(\?[a-zA-Z-]*[:)] | \{\d*,?\d*\}
      | (?P<atom> \[\^?\]?(?:\\.|[^\]])*\] | \\x.. | \\u.{4} | \\U.{8} | \\N\{[^}]*\} | \\[^0-9AbBZz]
                | [^\\()|*+?^$.] )
      | \\\d+ | \\. | .""",
    re.VERBOSE | re.DOTALL,
)


def _is_phone_number(groups: str) -> bool:
    digits = sum(map(str.isdigit, groups))
    if groups.isdigit():
        return digits in PHONE_DIGITS and digits >= UNGROUPED_DIGITS
    # Two numbers in one line may be read as one that is too long.
    is_long_enough = digits >= PHONE_DIGITS.start and re.search(r"\d\d", groups) is not None
    return is_long_enough and not NO_PHONE_NUMBER.fullmatch(groups)


def has_contact_details(text: str) -> bool:
    """Whether a line holds an e-mail address or a phone number."""
    text = unicodedata.normalize("NFKC", text)
    digits = re.sub(r"(?<=\d)[OoIl]+|[OoIl]+(?=\d)", lambda slip: slip[0].translate(_LETTERS_AS_DIGITS), text)
    digits = re.sub(r"(?<=[^\W\d])[.:]", " ", digits)  # as after "Tel"
    return bool(EMAIL_ADDRESS.search(text)) or any(map(_is_phone_number, DIGIT_GROUPS.findall(digits)))


def _without_accents(text: str) -> str:
    return "".join(one for one in unicodedata.normalize("NFKD", text) if not unicodedata.combining(one))


def _forgiving(piece: re.Match[str]) -> str:
    """A piece of a pattern that also matches what the reader may make of its characters."""
    atom = piece["atom"]
    if atom is None or atom.startswith(("[^", r"\D", r"\W", r"\S")):
        return piece[0]
    if atom in (" ", r"\ ", r"\s"):
        return r"(?:\s?)"
    matches = re.compile(atom, re.IGNORECASE).fullmatch
    slips = {one for group in LOOKALIKES if any(map(matches, group)) for one in group}
    slips |= set(_without_accents(atom)) if len(atom) == 1 else set()
    others = re.escape("".join(sorted(one for one in slips if not matches(one))))
    if not others:
        return atom
    # For a class such as \d, a slip counts only near a true member, or the word "SOLID" would be a number.
    near_member = rf"(?:(?<={atom})|(?<={atom}\S)|(?=\S\S?{atom}))" if atom[0] == "[" or atom[1:].isalpha() else ""
    return f"(?:{atom}|{near_member}[{others}])"


class Patterns:
    """Regular expressions that are sought anywhere in a line, whatever its case."""

    def __init__(self, patterns: Iterable[str]) -> None:
        self._compiled = []
        for pattern in patterns:
            self._compiled.append(re.compile(pattern, re.IGNORECASE))
            # A pattern that cannot be loosened, such as one with a space in a look-behind, is sought as it is.
            with suppress(re.error), warnings.catch_warnings(action="ignore"):
                loosened = re.compile(_PIECE.sub(_forgiving, unicodedata.normalize("NFC", pattern)), re.IGNORECASE)
                if not (loosened.search("") or loosened.flags & re.VERBOSE):
                    self._compiled.append(loosened)

    def __bool__(self) -> bool:
        return bool(self._compiled)

    def match(self, text: str) -> bool:
        plain = _without_accents(text)
        spellings = {
            text,
            plain,
            plain.replace("rn", "m"),
            plain.replace("m", "rn"),
            re.sub(r" ?([@.-]) ?", r"\1", plain),
        }
        return any(pattern.search(spelling) for pattern in self._compiled for spelling in spellings)
