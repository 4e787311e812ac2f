"""Runs the ```python and ```bash blocks of Markdown files, each file in a scratch folder holding instances/.

Blocks marked ```sh are not run: they install the toolkit, start servers or take hours.
A ```json or ```toml or ```csv or ```text block is saved under the file name that follows its language.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

for page in map(Path, sys.argv[1:]):
    blocks = re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "instances", Path(folder, "instances"))
        for _, name, text in blocks:
            if name:
                Path(folder, name).write_text(text, "utf-8")
        for language, command in (("bash", ["bash", "-e", "-c"]), ("python", [sys.executable, "-c"])):
            if code := "\n".join(text for kind, _, text in blocks if kind == language):
                subprocess.run([*command, code], cwd=folder, env=ENVIRONMENT, stdout=subprocess.DEVNULL, check=True)
                print(f"{page}: the {language} examples ran")
