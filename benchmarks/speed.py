"""Speed and memory, against baselines in the same run. Prints Markdown tables."""

import argparse

import baselines
import explanations
import origins
import scale
import seurat
from common import main

SECTIONS = {
    "baselines": baselines.ratios,
    "calls": baselines.whole_calls,
    "audit": scale.audit,
    "split": scale.split,
    "explain": explanations.cost,
    "origin": origins.cost,
    "reading": seurat.reading,
    "scale": scale.growth,
}

if __name__ == "__main__":
    main("speed.md", SECTIONS, argparse.ArgumentParser(description=__doc__))
