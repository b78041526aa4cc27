"""The order of the packages that docs/architecture.md states."""

import ast

from tests.support.commands import ROOT

LAYERS = [
    "advice errors exclusive interrupts limits pickling progress resources",
    "expressions",
    "parsing",
    "model",
    "formats",
    "algebra",
    "executors",
    "solvers",
    "evaluation",
    "derivations simulation",
    "check study",
    "report",
    "api",
    "cli",
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = ((prefix + alias.name).split(".") for alias in node.names)
            yield from (parts[1] for parts in names if parts[0] == "derive")


def test_imports_run_one_way():
    source = ROOT / "derive"
    packages = {path: path.relative_to(source).parts[0].removesuffix(".py") for path in source.rglob("*.py")}
    edges = [
        (path, own, other)
        for path, own in packages.items()
        if own in RANK
        for other in imported_packages(path)
    ]
    assert len(edges) > len(RANK)
    assert [(path.name, other) for path, own, other in edges if RANK[other] > RANK[own]] == []
