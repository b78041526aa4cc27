"""Tables as people save and paste them keep their printed digits."""

import pytest

from derive.errors import DeriveWarning, InputError
from derive.formats.tables.reader import parse_table, read_table


def numbers(table):
    return [[cell and cell.number for cell in row] for row in table.rows]


@pytest.mark.parametrize(
    "text",
    [
        "t,A(t)\n1,0.950\n2.5,0.9000",
        "t;A(t)\n1;0,950\n2,5;0,9000",
        "t\tA(t)\n1\t0,950\n2,5\t0,9000\n",
        'sep=,\n"t","A(t)"\n1,"0,950"\n"2,5","0,9000"',
        "Table 1.1: Availability, for t = 1, 2.5,,\n,,\nt,A(t),\n\n1,.950,\n,,\n2.5,0.9000,",
        "S.No.,t,A(t)\n1,1,0.950\n2,2.5,0.9000",
        "N°;t;A(t)\ni;1;0,950\nii;2,5;0,9000",
        "t,A(t),Remarks\n1,0.950,see text\n2.5,0.9000,",
        ",t,A(t)\n0,1,0.950\n1,2.5,0.9000",
        "t,A(t)\n1,95.0%\n2.5,90.00 %",
        "t,A(t) (%)\n1,95.0\n2.5,90.00",
        "t,A(t)\n[h],[%]\n1,95.0\n2.5,90.00",
        "| t | $A(t)$ |\n|---|--:|\n| 1 | **0.950** |\n| 2.5 | 0.9000 |",
        r"\begin{tabular}{|c|c|}\hline $t$ & $A(t)$ \\ \hline 1 & 0.950 \\ 2.5 & 90.00\% \\ \end{tabular}",
        "t & A(t)\n1 & 0.950\n2.5 & 0.9000",
        "t A(t)\n1 0.950\n2.5 0.9000",
        "t,1,2.5\nA(t),0.950,0.9000",
        '"t" "A(t)"\n"1" 1 0.950\n"7" 2.5 0.9000\n',
        '"t"\t"A(t)"\n"1"\t1\t0.950\n"2"\t2.5\t0.9000\n',
        '"t" "A(t)"\n1 0.950\n2.5 0.9000',
        '"t"\t"A(t)"\n"1"\t"0,950"\n"2,5"\t"0,9000"',
        "┌───┬───┐\n│ t │ A(t) │\n╞═══╪═══╡\n│ 1 ┆ 0.950 │\n├───┼───┤\n│ 2.5 ┆ 0.9000 │\n└───┴───┘",
    ],
)
def test_forms_of_one_table(text):
    table = parse_table(text, "f")
    assert (table.header, numbers(table)) == (("t", "A(t)"), [["1", "0.950"], ["2.5", "0.9000"]])


def test_what_excel_calls_unicode_text(files):
    table = read_table(files.write("λ\tMTTF\r\n0,1\t1\xa0234,50\r\n".encode("utf-16"), "table.csv"))
    assert (table.header, numbers(table)) == (("λ", "MTTF"), [["0.1", "1234.50"]])


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("1.50E-07", "1.50e-7"),
        ("1.50×10⁻⁷", "1.50e-7"),
        (r"$1.50\times 10^{-7}$", "1.50e-7"),
        ("−0.0509", "-0.0509"),
        ("1,234.5", "1234.5"),
        ("n/a", None),
    ],
)
def test_cells(cell, number):
    assert numbers(parse_table(f"t\tx\n0.5\t{cell}", "f")) == [["0.5", number]]


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("n,p[0,1],A\n1,0.5,0.2\n2,,0.3", ("n", "p[0,1]", "A")),
        ("Time t   A(t)\n1   0.95", ("Time t", "A(t)")),
        (",MTTF,\nc,mu = 1,mu = 2\n0.1,5,6", ("c", "MTTF, mu = 1", "MTTF, mu = 2")),
    ],
)
def test_headers(text, header):
    assert parse_table(text, "f").header == header


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,A\n0,1\n1,0,95", "f:3: this row has 3 cells"),
        ("t\tMTTF\n1\t1,234", "f:2: 1,234 could be 1234 or 1.234"),
        ("t A R\n1 0.5 0.4\n2 0.3", "f:3: this row is shorter than the header"),
        ("t,A\n1,0.5\n\nt,R\n1,0.4", "f:4: a second header begins here"),
        ("1,0.5\n2,0.4", "f:1: the table needs a header"),
        ("t,A", "f: the table has no numbers"),
    ],
)
def test_what_is_ambiguous_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text, "f")


def test_a_line_that_is_left_out_is_named():
    with pytest.warns(DeriveWarning, match="f:3: .* left out: Source: ours"):
        assert numbers(parse_table("t,A\n1,0.5\nSource: ours", "f")) == [["1", "0.5"]]


def test_a_stray_zero_byte_is_not_taken_for_utf_16(files):
    with pytest.raises(InputError, match=r"table.csv:2: .* a zero byte"):
        read_table(files.write(b"t,A(t),remark\n1,0.950,as printed\0\n2.5,0.9000,\n", "table.csv"))
