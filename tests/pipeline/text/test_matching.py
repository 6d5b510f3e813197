import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from anonymizer import Anonymizer, UsageError
from anonymizer.pipeline.text.matching import Patterns, has_contact_details


@pytest.mark.parametrize(
    "text",
    ["ann@example.com", "Mail: a.b @ example. org", "+44 20 7946 0958", "(415) 555-0132", "Tel.030/1234567",
     "555-O132", "06.12.34.56.78", "07700900123", "Phone:555-0132", "1-800-555-0199"],
)  # fmt: skip
def test_contact_details_are_recognised(text):
    assert has_contact_details(text)


@pytest.mark.parametrize(
    "text",
    ["2024-03-18", "18.03.2024 12:30", "Total 1,249.00", "Order #5501234", "1914-1918", "Open 9.00-17.30",
     "192.168.10.12", "3.1415926", "Meet @ noon", "0 1 2 3 4 5 6 7 8"],
)  # fmt: skip
def test_other_numbers_are_no_contact_details(text):
    assert not has_contact_details(text)


@pytest.mark.parametrize(
    ("pattern", "text"),
    [("oak street", "12 OAK STREET"), ("oak street", "0akStreet"), (r"AB-\d{4}", "A8-1O2S"),
     (r"^\d{5} \w+$", "1O115 Berlin"),
     ("Müller", "Muller"), ("Muller", "Müller"), ("Turner", "Tumer"), (r"(?P<x>l)\1", "ll"), (r"(?<=Dr )Li", "Dr Li"),
     (r"[A-Z]{2}\d{2}", "0K12"), (r"ann@example\.com", "ann @example,com")],
)  # fmt: skip
def test_a_pattern_forgives_case_and_the_readers_slips(pattern, text):
    assert Patterns([pattern]).match(text)


@pytest.mark.parametrize(
    ("pattern", "text"), [(r"\d{5}", "SOLID"), ("oak street", "Elm Street"), (r"\bann\b", "Channel")]
)
def test_a_pattern_does_not_match_other_words(pattern, text):
    assert not Patterns([pattern]).match(text)


@given(st.text("aB0 .-]^\\[(", min_size=1, max_size=8), st.sampled_from(["{}", "(?:{})+", "x|{}", r"[\]x]?{}"]))
def test_forgiving_keeps_every_exact_match_and_finds_o_for_0(text, form):
    patterns = Patterns([form.format(re.escape(f"q{text}"))])
    assert patterns.match(f"q{text}") and patterns.match(f"q{text}".replace("0", "O"))
    assert not patterns.match("www")


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("Ann(", "not a regular expression"), ("(Ann)?", "needs no character"), ("Ann|Ольга", "never match")],
)
def test_a_bad_pattern_is_a_wrong_call_and_is_not_quoted(pattern, cause):
    with pytest.raises(UsageError, match=cause) as refusal:
        Anonymizer(text_match=pattern)
    assert "Ann" not in str(refusal.value)
