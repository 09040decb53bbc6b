"""Store the tutorials' outputs, and draw the pictures of the README and of the report's page."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import scanpy as sc
from nbclient import NotebookClient

import scverdict as vd

DOCS = Path(__file__).resolve().parent


def run_tutorials() -> None:
    """In place, without the times of the run."""
    for path in sorted((DOCS.parent / "tutorials").glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True).execute()
        notebook.metadata = {
            "kernelspec": notebook.metadata["kernelspec"],
            "language_info": {"name": "python"},
        }
        nbformat.write(notebook, path)


def draw_methods(adata: sc.AnnData) -> None:
    """From the parts of an audit."""
    fig = plt.figure(figsize=(8, 8.4), layout="constrained")
    upper, lower = fig.subfigures(2, 1, height_ratios=[2.1, 1])
    tree_and_bars = upper.subplots(2, 1, height_ratios=[3, 2])
    vd.pl.distruct(adata, "louvain", dendrogram=True, ax=tree_and_bars)
    vd.pl.membership(adata, "louvain", clusters=["1", "2", "4"], ax=lower.subplots(1, 3))
    fig.savefig(DOCS / "methods.png", dpi=110)


def draw_pictures() -> None:
    """The screenshot needs Chromium."""
    adata = sc.datasets.pbmc68k_reduced()
    vd.tl.audit(adata, "louvain")
    vd.pl.audit(adata, "louvain", save=DOCS / "audit.png")
    vd.pl.confidence(adata, "louvain", panels=["clusters", "fine"], save=DOCS / "map.png")
    draw_methods(adata)
    vd.tl.explain(adata, "louvain")
    sheet = vd.get.decisions(adata, "louvain")
    sheet["label"] = ["T", "Mono", "DC", "T/NK", "B", "Mono", "DC", "cDC1", "Plasma", "T", "CD34+"]
    vd.tl.curate(adata, "louvain", sheet, key_added="cell_type")
    vd.pl.curate(adata, key="cell_type", save=DOCS / "curate.png")
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "audit.html")
        vd.report(adata, "louvain", page, source="pbmc68k_reduced")
        options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1280,800"]
        screenshot = f"--screenshot={DOCS / 'report.png'}"
        chromium = shutil.which("chromium") or "chrome"
        subprocess.run([chromium, *options, screenshot, page.as_uri()], check=True)


if __name__ == "__main__":
    draw_pictures()
    run_tutorials()
