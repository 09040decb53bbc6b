"""Imports point one way."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import scverdict

ROOT = Path(scverdict.__file__).parent
LEAVES = {"_checks", "_docs", "_files", "_log", "_text", "_types", "_version"}
ALLOWED = {
    "_core": set(),
    "_adata": set(),
    "_summary": {"_adata"},
    "get": {"_summary", "_adata"},
    "metrics": {"_core"},
    "tl": {"_adata", "_core"},
    "_contrasts": {"_adata", "_core"},
    "pl": {"get", "_adata", "_contrasts"},
    "_report": {"pl", "get", "_summary", "_adata"},
    "cli": {"_report", "pl", "tl", "get", "_adata"},
    "__main__": {"cli"},
    **{leaf: set() for leaf in LEAVES},
}


def imports(path):
    package = ["scverdict", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            base = base + (node.module.split(".") if node.module else [])
            yield from ([*base, alias.name] for alias in node.names)


def test_imports_point_one_way():
    wrong = []
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for parts in imports(path):
            ours = parts[0] == "scverdict" and parts[1] not in {layer, *LEAVES, *ALLOWED[layer]}
            heavy = layer == "_core" and parts[0] in {"anndata", "scanpy", "matplotlib"}
            private = parts[0] == "scanpy" and any(part.startswith("_") for part in parts)
            if ours or heavy or private:
                wrong.append(f"{path.relative_to(ROOT)}: {'.'.join(parts)}")
    assert wrong == []


@pytest.mark.parametrize(
    ("statement", "absent"),
    [
        ("import scverdict.cli", {"numpy", "pandas", "anndata"}),
        ("import scverdict.metrics", {"anndata", "scanpy", "matplotlib"}),
    ],
)
def test_light_imports_stay_light(statement, absent):
    code = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not absent & set(loaded.stdout.split())
