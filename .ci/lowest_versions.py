"""Prints pip constraints that hold each dependency in pyproject.toml, and each of the Dask extra, at its floor."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).resolve().parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    match = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)(?:,.*)?", requirement)
    if match is None:
        sys.exit(f"{requirement} has no floor; write it as name>=version")
    print(f"{match[1]}=={match[2]}")
