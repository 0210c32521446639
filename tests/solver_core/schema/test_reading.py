import json

import pytest

from solver_core.schema import parse_study
from tests.solver_core.schema.studies import faults, small_study

TEXT = json.dumps(small_study(), ensure_ascii=False, indent=1)


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", [None, "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_json_encoding_gives_the_same_study(mark, encoding):
    text = mark + TEXT.replace("\n", "\r\n")
    assert parse_study(text.encode(encoding) if encoding else text) == parse_study(small_study())


UNREADABLE = {
    "line 2 holds the byte 0xE4. Save it as JSON in UTF-8": TEXT.encode("cp1252"),
    "not UTF-16": TEXT.encode("utf-16")[:-1],
    "is empty": b" \n",
    "ends too soon": TEXT[:-1],
    "Remove the comma": '{"name": "a",}',
    "line 2, column 1": '{"name": "a"\n"network": 1}',
    "Remove the comment": "// feeder 7\n" + TEXT,
    "straight double quotes": "{'name': 'a'}",
    "decimals with a point": '{"base_kv": 11,4}',
    "nested": "[" * 100_000,
    "the study is a list": f"[{TEXT}]",
    "the study is null": "null",
}


@pytest.mark.parametrize("words", UNREADABLE)
def test_what_is_no_json_object_is_refused_with_the_cause(words):
    [fault] = faults(UNREADABLE[words])
    assert fault.pointer == ""
    assert words in fault.message


def test_a_repeated_key_is_refused_beside_other_faults():
    text = TEXT.replace('"ampacity_a": 300', '"ampacity_a": 300, "ampacity_a": 900')
    [fault] = faults(text)
    assert (fault.pointer, fault.element) == ("/network/branches/1/ampacity_a", "cable")
    assert len(faults(text.replace('"p_kw": 800', '"p_kw": null'))) == 2


@pytest.mark.parametrize("number", ["NaN", "-Infinity", "1e999", pytest.param("9" * 5000, id="digits")])
def test_a_number_that_is_not_finite_is_refused_in_place(number):
    [fault] = faults(TEXT.replace('"p_kw": 800', f'"p_kw": {number}'))
    assert (fault.pointer, fault.element) == ("/network/loads/0/p_kw", "L1")
