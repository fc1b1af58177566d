"""Finds the files that are installed beside the Python package."""

from pathlib import Path


def share_path(*parts: str) -> Path:
    """A path under msg/, config/ or launch/, in a source tree or in any kind of installation."""
    package = Path(__file__).resolve().parent
    for root in (package.parent, *(prefix / "share" / package.name for prefix in package.parents)):
        if (root / "package.xml").is_file():
            return root.joinpath(*parts)
    raise FileNotFoundError(f"share/{package.name} is missing from the installation at {package}")
