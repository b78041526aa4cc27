"""The transition diagram in its three formats."""

import itertools
from xml.etree import ElementTree

import pygraphviz
import pytest

from derive.formats.loading import load
from derive.formats.python_objects import from_arrows
from derive.report.diagram_files import to_dot, to_svg
from derive.report.figures.diagram import diagram
from derive.report.figures.drawing import Label, Node
from derive.report.inlines import FONT_SIZE, label_width
from derive.report.math.formulas import Typesetter
from tests.support.commands import derive, example
from tests.support.pages import needs_latex, overfull_lines


@pytest.mark.parametrize("name", ["solar", "cold-standby"])
@pytest.mark.parametrize("room", [229, 451])
def test_no_label_overlaps_a_label_or_a_state(name, room):
    model = load(example(name))
    parts = diagram(model, room, Typesetter(in_text=True)).parts
    boxes = [(p.centre, p.size) for p in parts if isinstance(p, Node) and p.text]
    boxes += [
        (p.place, (label_width(p.text), FONT_SIZE))
        for p in parts
        if isinstance(p, Label) and p.side == "center"
    ]
    assert len(boxes) == len(model.states) + len(model.transitions)
    for (here, size), (there, other) in itertools.combinations(boxes, 2):
        assert any(2 * abs(here[k] - there[k]) >= size[k] + other[k] for k in (0, 1))


def test_dot_and_svg_keep_names_as_text():
    name = '<b>&"x'
    model = from_arrows([(name, "down", "lambda1"), ("down", name, "mu")], initial=name, up=[name])
    assert name in "".join(ElementTree.fromstring(to_svg(model)).itertext())
    graph = pygraphviz.AGraph(to_dot(model))
    assert name in "".join(ElementTree.fromstring(graph.draw(format="svg", prog="dot")).itertext())
    assert graph.number_of_edges() == 3  # with the arrow that marks the start


@pytest.mark.parametrize(
    ("rate", "label"),
    [
        ("a*exp(-b^2)", "ae−b^2"),
        ("(a + b + c + d + f + g + h)/k*exp(-b)", "((a + b + c + d + f + g + h)/k) e−b"),
    ],
)
def test_a_label_on_one_line_keeps_its_meaning(rate, label):
    model = from_arrows([(0, 1, rate)], initial=0, up=[0])
    assert label in "".join(ElementTree.fromstring(to_svg(model)).itertext())


@needs_latex
def test_the_tikz_goes_into_a_document(tmp_path):
    assert derive("diagram", example("solar"), "-o", tmp_path).exit_code == 0
    assert {path.suffix for path in tmp_path.iterdir()} == {".tikz", ".dot", ".svg"}
    paper = tmp_path / "paper.tex"
    paper.write_text(
        r"\documentclass{article}\usepackage{amsmath, tikz}"
        r"\begin{document}\noindent\input{solar.tikz}\end{document}"
    )
    assert overfull_lines(paper) == []


def test_a_grid_of_states_is_drawn_in_layers_by_the_number_of_failures():
    cells = [(i, j) for i in range(4) for j in range(5)]
    pairs = [(a, b) for a in cells for b in cells if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
    model = from_arrows([(f"{a}{b}", f"{c}{d}", "mu") for (a, b), (c, d) in pairs], initial="00", up=["00"])
    nodes = [
        part for part in diagram(model, 2000, Typesetter()).parts if isinstance(part, Node) and part.text
    ]
    places = {(sum(map(int, node.text[0])), round(node.centre[0])) for node in nodes}
    assert len(places) == 8
    assert [x for _, x in sorted(places)] == sorted(x for _, x in places)
