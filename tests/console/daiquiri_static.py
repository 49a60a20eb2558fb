"""Prints where Daiquiri's client is installed."""

from pathlib import Path

import daiquiri_ui

print(Path(daiquiri_ui.__file__).parent / "static")
