"""Looking for a gap within each cluster, for :func:`split_test` and the audit."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._adata import Cells
from ..._core.modes.unimodal import LEAST_NULL_DRAWS, MEDIAN_FACTOR, MIN_CELLS, GapTest, gap_test
from ..._core.replicates import run_replicates
from ..._core.significance import adjust, draws_needed
from ..._types import AnyArray, Floats, Mask
from .subjects import Subject, sample_subjects

MAX_CELLS, ALPHA = 1_000, 0.05
"""The defaults of :func:`split_test`, which the audit uses."""
_AUDITS_SEED = 0
"""Like the verdicts, the audit's test does not follow the user's seed."""


def find_gaps(
    cells: Cells, subjects: list[Subject], alpha: float, n_draws: int, n_jobs: int | None
) -> dict[int, GapTest]:
    """For the subjects that can be tested, by their place; the null has at least `n_draws`."""
    tested = {i: x for i, x in enumerate(subjects) if x.sampled is not None}
    n_draws = max(n_draws, LEAST_NULL_DRAWS, draws_needed(len(tested), alpha / MEDIAN_FACTOR))
    samples = [(cells.X[subject.sampled], subject.seed) for subject in tested.values()]
    run = partial(_test_one, samples, n_draws)
    tests = run_replicates(  # A test is mostly Python, which threads only slow.
        run, len(samples), seed=0, name="split tests", n_jobs=n_jobs, thread_safe=False
    )
    return dict(zip(tested, list(tests), strict=True))


def split_off(cells: Cells, subject: Subject, test: GapTest) -> Mask:
    """Which of all the subject's cells are on the smaller side of the cut."""
    return test.positions(cells.X[subject.rows]) > 0


def _test_one(
    samples: list[tuple[Floats, int]], n_draws: int, index: int, _: np.random.Generator
) -> GapTest:
    """Each subject has its own seed, so that the order of the categories does not matter."""
    X, seed = samples[index]
    return gap_test(X, n_draws, seed)


def find_hidden_groups(cells: Cells, n_jobs: int | None) -> dict[str, AnyArray]:
    """What :func:`split_test` finds at its defaults, as columns of the audit's table."""
    subjects = sample_subjects(
        cells, None, min_cells=MIN_CELLS, max_cells=MAX_CELLS, seed=_AUDITS_SEED
    )
    tests = find_gaps(cells, subjects, ALPHA, 0, n_jobs)
    p_values = np.array([tests[i].p_value if i in tests else np.nan for i in range(len(subjects))])
    p_adj = adjust(p_values)
    hides_two = p_adj <= ALPHA
    n_split_off = np.zeros(len(subjects), dtype=int)
    for i in np.flatnonzero(hides_two).tolist():
        n_split_off[i] = split_off(cells, subjects[i], tests[i]).sum()
    return {"hides_two": hides_two, "p_hides_two": p_adj, "n_split_off": n_split_off}


def have_gaps(cells: Cells, groups: Sequence[Sequence[int]], n_jobs: int | None) -> list[bool]:
    """For each group of clusters, whether :func:`split_test` finds a gap in it at its defaults."""
    subjects = []
    for group in groups:
        names = [cells.names[cluster] for cluster in group]
        subjects += sample_subjects(
            cells, names, min_cells=MIN_CELLS, max_cells=MAX_CELLS, seed=_AUDITS_SEED
        )
    tests = find_gaps(cells, subjects, ALPHA, 0, n_jobs)
    return [i in tests and tests[i].p_value <= ALPHA for i in range(len(subjects))]
