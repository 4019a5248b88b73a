"""Each operational item's responses, against abilities that leave only that item out.

An adaptive test chose its items by the earlier responses, so a score that lacks several items is
biased. Dividing one item's factor out of the whole posterior leaves no such gap. Examinees are
then pooled in bins of that score, so what follows costs the same for any number of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.diagnostics.traces import N_BINS, Bins, Traces
from estimators.kernels.left_out import sum_left_out
from estimators.models.items import Items
from estimators.scoring.blocks import by_blocks
from estimators.scoring.posterior import posterior
from estimators.scoring.prior import Prior
from estimators.scoring.responses import Responses

_SMALLEST_FACTOR = 1e-30  # far above the smallest weight that is kept, so that division is exact
_MOST_NUMBERS, _FEWEST_BINS = 20_000_000, 6


class Binned(NamedTuple):
    """The examinees of each item, in bins of their ability without it."""

    counts: Array  # (items, scores, bins)
    posterior: Array  # (items, bins, nodes): the mean of each bin's
    traces: Traces


def bin_left_out(
    items: Items,
    responses: Responses,
    nodes: Array,
    prior: Prior,
    choices: Array | None = None,
    advance: Callable[[int], None] | None = None,
) -> Binned:
    """Return the bins. ``choices`` has the option of each entry, and by default its score.

    Sampling weights count only in the traces.
    """
    n_bins = np.clip(_MOST_NUMBERS // (len(items) * len(nodes)), _FEWEST_BINS, N_BINS)
    bins, log_prior = Bins.around(prior, int(n_bins)), prior.log_weights(nodes)
    inverses = 1 / np.maximum(items.probabilities(nodes, responses.n_scores), _SMALLEST_FACTOR)
    along = bins.position(_directions(items) @ nodes.reshape(len(nodes), -1).T)
    n_scores = inverses.shape[1]
    n_options = n_scores if choices is None else 1 + int(choices.max())

    def of_block(rows: slice, some: Responses) -> tuple[Array, Array, Traces]:
        weights = posterior(items, some, nodes, log_prior).weights
        means, sums = sum_left_out(*some.cells(n_scores), weights, inverses, along, bins.count)
        abilities, entries = bins.start + bins.width * means, some.entries

        def tally(options: Array, width: int, weights: Array | None = None) -> Traces:
            return Traces.of(entries.items, options, abilities, weights, (len(items), width), bins)

        traces = by_score = tally(entries.scores, n_scores)
        if choices is not None or some.weights is not None:
            own = entries.scores if choices is None else choices[responses.entries_of(rows)]
            traces = tally(
                own, n_options, None if some.weights is None else some.weights[entries.examinees]
            )
        return by_score.counts, sums, traces

    blocks = by_blocks(of_block, responses, len(nodes), advance)
    counts, sums, traces = next(blocks)
    for more in blocks:
        counts, sums, traces = counts + more[0], sums + more[1], traces + more[2]
    sizes = counts.sum(1)[..., None]
    return Binned(counts, np.where(sizes > 0, sums / np.maximum(sizes, 1), 1 / len(nodes)), traces)


def _directions(items: Items) -> Array:
    """(items, traits): the composite of the traits that each item measures."""
    slopes = np.where(items.slopes.any(1, keepdims=True), np.abs(items.slopes), 1)
    return slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
