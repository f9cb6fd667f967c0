import re
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emr.domain.cva.algebra import parse, to_algebra
from emr.domain.cva.checks import warnings_for
from emr.domain.cva.evaluation import evaluate
from emr.domain.cva.expressions import ExpressionError
from emr.domain.cva.forms import FormRow, as_form, from_form
from emr.domain.metering.measures import MISSING
from tests.domain.cva.examples import EXAMPLES, LLFS, UNITS


def value(root, flows=None, units=UNITS):
    def value_of(operand):
        if operand.kind == "MSQ":
            measure, meter = operand.meter
            flow = Decimal((flows or {}).get(meter, "NaN"))
            signed = flow if measure == "AE" else -flow
            found = {"AE": 107, "AI": 7}[measure] if flow.is_nan() else max(signed, 0)
        else:
            found = Decimal((LLFS if operand.kind == "LLF" else units)[operand.reference])
        return np.array([int(found * 1000)]), 1000

    [result] = evaluate(root, value_of, 1).tolist()
    return None if result == MISSING else Decimal(result) / 10_000


def form(text):
    """Rows as "label kind reference operator kind reference", parted by semicolons."""
    rows = [line.replace("GSPG X", "GSPG_X").split() for line in text.split(";")]
    return from_form([(n, FormRow(*row)) for n, row in enumerate(rows, 1)])


def through_the_form(root):
    return from_form(list(enumerate(as_form(root))))


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_published_rule(name):
    text, flows, expected = EXAMPLES[name]
    root = parse(text)
    again, warnings = through_the_form(root)
    assert value(root, flows) == value(again, flows) == Decimal(expected)
    assert [*warnings, *warnings_for(root)] == []


NETS = ";".join(f"{{{n}}} MSQ 1234.STAR{n + 1}.AE - MSQ 1234.STAR{n + 1}.AI" for n in range(3))
EXAMPLE_1 = "1 ER 2 - ER 5;2 ER 3 + ER 4;" + NETS.format(3, 4, 5)
EXAMPLE_2 = "1 ER 2 - ER 5;2 ER 3 + ER 4;3 ER 6 x LLF;4 ER 7 x LLF;5 ER 8 x LLF;" + NETS.format(
    6, 7, 8
)


def test_the_forms_of_bscp75_4_3():
    rows = as_form(parse(EXAMPLES["4.1.3 unit 1"][0]))
    assert ";".join(" ".join(row) for row in rows) == EXAMPLE_1
    root, warnings = form(f"{EXAMPLE_2};9;10")
    assert (value(root), warnings) == (Decimal("100.4"), [])


def test_the_guidances_group_take():
    gsps, dscps = ["ELEX_8", "SARE_1", "STAR_6", "EELX_1", "STAR_1"], ["STAR_ELEX", "STAR_POW"]
    embedded = ["E_STAR-WF", "E_STAR-1", "E_ELEXO1"]
    terms = [
        *(f"+ GSP {name}" for name in gsps),
        "+ II STAP_1",
        *(f"- II {name}" for name in dscps),
        *(f"- BMU {name}" for name in embedded),
    ]
    rows = [f"{n or 'GSPG X'} ER {n + 1} {term}" for n, term in enumerate(terms)]
    root, warnings = form(";".join([*rows, "11 CST 0 - BMU E_BSCELEX"]))
    units = dict.fromkeys(gsps, -1000) | dict.fromkeys(["STAP_1", *dscps], -100)
    units |= dict.fromkeys([*embedded, "E_BSCELEX"], 1)
    assert (value(root, units=units), warnings) == (-5000 - 100 + 200 - 4, [])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.00005", "0.0001"),
        ("-0.00005", "-0.0001"),
        ("0.00009", "0.0001"),
        ("1 / 3 x 3", "1"),
        ("2 / -3", "-0.6667"),
        ("-1 x 5 + 2", "-3"),
        ("8/2/2-1-1", "0"),
        ("2x1234.A.AExLLF", "214.856"),
    ],
)
def test_arithmetic_is_exact_and_rounded_once(text, expected):
    assert value(parse(text)) == Decimal(expected)
    assert not as_form(parse(text))[0].left.startswith("-")


def test_a_division_by_zero_has_no_result():
    assert value(parse("1 / (1234.A.AI - 7)")) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1234.A.AE - 1234.A.RI", "At character 13: Reactive"),
        ("1 + 0.123456", "At character 5: A constant has at most 5"),
        ("1234.ELEVENCHARS.AE", "At character 1: A Metering Subsystem ID has at most 10"),
        ("GSP(ELEVEN_CHAR)", "at most 10"),
        (
            "(1234.A.AE - 1235.A.AI) x LLF",
            "At character 27: LLF multiplies a term with exactly one",
        ),
        ("1234.A.AE + LLF", "Use it with x"),
        ("[1 + 2)", "At character 7"),
        ("1 2", "At character 3: An operator is missing"),
        ("1250NGC1.AI", "not understood"),
        ("__import__('os')", "not understood"),
        ("", "is missing"),
        ("(" * 5000 + "1" + ")" * 5000, "at most 100 deep"),
        ("1+" * 2000 + "1", "at most 1,000 operands"),
        ("1" * 50_000, "at most 30,000 characters"),
    ],
    ids=lambda text: text[:25],
)
def test_a_fault_in_algebra_points_at_its_character(text, message):
    with pytest.raises(ExpressionError, match=re.escape(message)):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 ER 2 + CST 1;2 ER 3 + CST 1;3 ER 2 + CST 1", "form a loop"),
        ("1 ER 2 + ER 3;2 CST 1", "At row 1: There is no row with ER 3"),
        ("1 CST 1;2 CST 2", "At row 2: No row uses ER 2"),
        ("1 ER 3;2;3 CST 1", "At row 2: The row is blank"),
        ("1 MSQ -1234.A.AI + CST 1", "cannot be negative"),
        (
            ";".join(f"{n} ER {n + 1} + ER {n + 1}" for n in range(1, 60)) + ";60 CST 1",
            "at most 1,000",
        ),
    ],
    ids=range(6),
)
def test_a_fault_in_a_form_points_at_its_row(text, message):
    with pytest.raises(ExpressionError, match=message):
        form(text)


@pytest.mark.parametrize("text", ["1 ER 2 + ER 9;2 CST 1;9 CST 2", "1 ER 3 + ER 2;2 CST 1;3 CST 2"])
def test_ers_out_of_sequence_are_a_warning(text):
    assert "out of sequence" in form(text)[1][0].text


def test_the_longest_rule_is_no_trouble():
    root = parse(" + ".join(f"1234.M{n}.AE" for n in range(1000)))
    assert value(parse(to_algebra(through_the_form(root)[0]))) == 107_000


def _join(left, operator, right):
    if None in (left[1], right[1]) or (operator == "/" and not right[1]):
        return f"({left[0]} {operator} {right[0]})", None
    a, b = left[1], right[1]
    exact = a / b if operator == "/" else {"+": a + b, "-": a - b, "x": a * b}[operator]
    return f"[{left[0]} {operator} {right[0]}]", exact


LEAVES = st.sampled_from(
    [("1234.A.AE", 107), ("-1234.A.AI", -7), ("(1236.B.AI * LLF)", "6.972"), ("GSP(A)", -200)]
) | st.decimals(-9, 9, places=5).map(lambda number: (f"{number:f}", number))
ALGEBRA = st.recursive(
    LEAVES.map(lambda leaf: (leaf[0], Fraction(leaf[1]))),
    lambda inner: st.builds(_join, inner, st.sampled_from("+-x/"), inner),
    max_leaves=6,
)


@given(ALGEBRA)
def test_algebra_its_form_and_the_algebra_read_back_have_one_value(case):
    text, exact = case
    root = parse(text)
    from_rows, warnings = through_the_form(root)
    found = {value(each) for each in (root, from_rows, parse(to_algebra(from_rows)))}
    assert (len(found), warnings) == (1, [])
    if exact is None:
        assert found == {None}
    elif abs(exact) < 10**14:
        assert abs(Fraction(found.pop()) - exact) <= Fraction(1, 20_000)


PIECES = [
    "(",
    ")",
    "[",
    "]",
    "+",
    "-",
    "x",
    "/",
    " ",
    ".",
    "1",
    "1.A.AE",
    "LLF",
    "BMU",
    "CST",
    "ER",
]


@given(st.text() | st.lists(st.sampled_from(PIECES)).map("".join))
def test_any_text_gives_a_rule_or_a_clear_error(text):
    try:
        root = parse(text)
    except ExpressionError as wrong:
        assert str(wrong).endswith((".", "?"))
    else:
        assert to_algebra(parse(to_algebra(root))) == to_algebra(
            parse(to_algebra(parse(to_algebra(root))))
        )
