import pytest

from derive.errors import InputError
from derive.parsing.brackets import closing, split_outside_brackets, unclosed


def test_only_a_bracket_of_the_same_kind_closes_one():
    assert closing(r"x{(\}{a}}b}", 1) == 8
    with pytest.raises(InputError, match="not closed"):
        closing("((a)]", 0)


def test_unclosed_brackets_are_counted_by_kind():
    assert [unclosed("([a]{"), unclosed("([a]{", "("), unclosed("a))")] == [2, 1, -2]


def test_a_separator_inside_brackets_does_not_split():
    assert split_outside_brackets("p[0,1], f(a, {b, c}),", ",") == ["p[0,1]", " f(a, {b, c})", ""]
