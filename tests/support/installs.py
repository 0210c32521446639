"""Copies of the project outside the checkout."""

import shutil

import solver_core
from tests.support.servers import ROOT

SOURCES = ["app", "worker", "solver_core", "migrations", "pyproject.toml", "README.md", ".gitignore"]


def copy_sources(target):
    target.mkdir()
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, target)
    return target


def share_compiled_kernels(site_packages):
    """Spare the copy a compilation. Numba trusts its cache while the sources are the same."""
    solver_core.warm_up()
    for source in (ROOT / "solver_core").rglob("*.py"):
        copy = site_packages / source.relative_to(ROOT)
        (copy.parent / "__pycache__").mkdir(exist_ok=True)
        for cached in (source.parent / "__pycache__").glob(f"{source.stem}.*.nb?"):
            shutil.copy(cached, copy.parent / "__pycache__")
