"""Commands that docs/operating.md gives."""

import re
import shlex
import subprocess
import sys

from tests.support.servers import ROOT


def test_the_warm_up_compiles_the_install_and_not_the_folder_that_it_is_run_in(tmp_path):
    command = re.search(r"^python .*warm_up.*$", (ROOT / "docs/operating.md").read_text(), re.MULTILINE)[0]
    (tmp_path / "solver_core.py").touch()
    locate = "import importlib.util; print(importlib.util.find_spec('solver_core').origin)"
    flags = shlex.split(command)[1:-1]
    found = subprocess.check_output([sys.executable, *flags, locate], cwd=tmp_path, text=True)
    assert found.strip().endswith("solver_core/__init__.py")
