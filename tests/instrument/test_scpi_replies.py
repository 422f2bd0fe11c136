import pytest
from hypothesis import given
from hypothesis import strategies as st

from instrument.drivers._scpi_replies import boolean, could_be_identity, error_code, number, numbers

spaces = st.text(" \t", max_size=2)
quotes = st.sampled_from(['"', "'", ""])
cases = st.sampled_from([str, str.upper, str.lower, str.title])
finite = st.floats(-1e38, 1e38)


@given(st.sampled_from(["0", "+0", "-0", "+000"]), spaces, spaces, quotes, cases, st.booleans())
def test_an_empty_queue_is_known_in_any_dialect(zero, before, after, quote, case, bare):
    text = "" if bare else f"{before},{after}{quote}{case('No error')}{quote}"
    assert error_code(f"{before}{zero}{text}{after}") == 0


@given(
    st.integers(-32768, 32767).filter(bool),
    spaces,
    quotes,
    st.sampled_from(["No error", "Undefined header", "Data out of range;clipped, to 18 dBm"]),
)
def test_an_error_keeps_its_number_in_any_dialect(code, space, quote, text):
    assert error_code(f"{code:+d},{space}{quote}{text}{quote}") == error_code(str(code)) == code


@given(st.sampled_from(['-113,"Undefined header"', "+5,Too many", "-222"]), st.data())
def test_a_damaged_error_never_passes_for_none(reply, data):
    at = data.draw(st.integers(1, len(reply) - 1))
    for damaged in [reply[:at], *(reply[:at] + digit + reply[at + 1 :] for digit in "0123456789")]:
        try:
            assert error_code(damaged) != 0
        except ValueError:
            continue


@pytest.mark.parametrize(
    "reply",
    ["", "ok", '+0,"No err', "0,1", "+0.0E+00", "0,0,0", '0,"Undefined header"', "A,B,0,1", "٠"],
)
def test_what_is_no_entry_of_the_queue_is_garbled(reply):
    with pytest.raises(ValueError):
        error_code(reply)


@given(st.lists(finite, min_size=1, max_size=6), st.sampled_from(["%+.16E", "%r", " %.17g"]))
def test_numbers_are_read_in_any_form_and_are_no_identity(values, form):
    reply = ",".join(form % value for value in values)
    assert numbers(reply) == values
    assert not could_be_identity(reply)


@pytest.mark.parametrize("reply", ["", "1,,2", "1_0", "nan", "1E999", "1.0+2.0", "1 2", "1 dBuV"])
def test_what_is_no_number_is_garbled(reply):
    with pytest.raises(ValueError):
        number(reply, "dBm")


def test_units_and_words_are_read():
    assert number("+1.0E+01 dBm", "dBm") == 10
    assert [boolean(reply) for reply in ("1", "+0", "ON", "off")] == [True, False, True, False]
