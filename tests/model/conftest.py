from fractions import Fraction

import pytest

from tests.support.commands import derive, json_of


class Files:
    """Writes a model file, and runs `derive solve` on it."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, content, name="model.toml"):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def formulas(self, content, *arguments, name="model.toml"):
        results = json_of("solve", self.write(content, name), *arguments)["results"]
        return [result["formula"] for result in results.values()]

    def number(self, content, *arguments, name="model.toml"):
        (formula,) = self.formulas(content, *arguments, name=name)
        return Fraction(formula)

    def messages(self, content, *arguments, status=2, name="model.toml"):
        """The lines on standard error, without the file's path."""
        path = self.write(content, name)
        result = derive("solve", path, *arguments)
        assert result.exit_code == status, result.output
        assert status == 0 or not result.stdout
        return [line.partition(": ")[2].removeprefix(f"{path}:") for line in result.stderr.splitlines()]


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
