"""Where the files that ship with the package are."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """A wheel has `templates` and `reports` inside the package, and a checkout has them beside it."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder
