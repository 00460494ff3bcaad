"""The search for the likeliest phase: beam search, stitching and polishing (Long Ranger, 2.2).

Variant i has `sign[i]` +1 if its first allele is on the first haplotype, else -1. Its calls
are the rows from `offsets[i]` to `offsets[i + 1]`, each with a `fragment` and a `pull`: half the
log odds of the first allele. A fragment's likelihood depends on the phase only through its
`lean`, the sum of sign * pull, and on `mixed`, the sum of log cosh(pull).
"""

import math

import numpy as np

from mbsv.jit import kernel
from mbsv.tables import Floats, Integers

MIXED_PRIOR = 0.005
"""The paper's alpha: the chance that a fragment holds both haplotypes."""
CHUNK = 40
BEAM_WIDTH = 8
"""With tens of fragments at a variant, the best phase is rarely outside the best two."""

_LOG_PURE, _LOG_MIXED = math.log((1 - MIXED_PRIOR) / 2), math.log(MIXED_PRIOR)
_NEGLIGIBLE = 1e-9


@kernel
def fragment_score(lean: float, mixed: float) -> float:
    """Log likelihood of a fragment, less a term that no phase changes."""
    pure, impure = _LOG_PURE + abs(lean), _LOG_MIXED + mixed
    top = max(pure, impure)
    pure_weight = math.exp(pure - top) * (1 + math.exp(-2 * abs(lean)))
    return top + math.log(pure_weight + math.exp(impure - top))


@kernel
def beam_search(offsets: Integers, fragment: Integers, pull: Floats, sign: Floats) -> None:
    """Fill `sign` for one chunk, whose fragments are numbered from 0."""
    num_fragments = 0
    for row in range(len(fragment)):
        num_fragments = max(num_fragments, fragment[row] + 1)
    lean, next_lean = np.zeros((BEAM_WIDTH, num_fragments)), np.zeros((BEAM_WIDTH, num_fragments))
    mixed, score = np.zeros(num_fragments), np.zeros(BEAM_WIDTH)
    extended = np.zeros(2 * BEAM_WIDTH)
    chosen = np.zeros((len(sign), BEAM_WIDTH), np.int64)
    width = 1
    for variant in range(len(sign)):
        for option in range(2 * width):
            extended[option] = score[option // 2]
        for row in range(offsets[variant], offsets[variant + 1]):
            which = fragment[row]
            before = mixed[which]
            mixed[which] += math.log(math.cosh(pull[row]))
            for beam in range(width):
                old = fragment_score(lean[beam, which], before)
                for flip in range(2):
                    leaning = lean[beam, which] + (1 - 2 * flip) * pull[row]
                    extended[2 * beam + flip] += fragment_score(leaning, mixed[which]) - old
        num_options = 2 * width if variant else 1  # Mirror images are equally likely.
        width = min(num_options, BEAM_WIDTH)
        for beam in range(width):
            best = 0
            for option in range(num_options):
                if extended[option] > extended[best]:
                    best = option
            chosen[variant, beam], score[beam] = best, extended[best]
            extended[best] = -np.inf
            for which in range(num_fragments):
                next_lean[beam, which] = lean[best // 2, which]
            for row in range(offsets[variant], offsets[variant + 1]):
                next_lean[beam, fragment[row]] += (1 - 2 * (best % 2)) * pull[row]
        lean, next_lean = next_lean, lean
    beam = 0
    for variant in range(len(sign) - 1, -1, -1):
        sign[variant] = 1 - 2 * (chosen[variant, beam] % 2)
        beam = chosen[variant, beam] // 2


@kernel
def polish(
    offsets: Integers, fragment: Integers, pull: Floats, lean: Floats, mixed: Floats, sign: Floats
) -> None:
    """Flip single variants until none gains by it, keeping `lean` in step."""
    improved = True
    while improved:
        improved = False
        for variant in range(len(sign)):
            gain = 0.0
            for row in range(offsets[variant], offsets[variant + 1]):
                which = fragment[row]
                gain += fragment_score(lean[which] - 2 * sign[variant] * pull[row], mixed[which])
                gain -= fragment_score(lean[which], mixed[which])
            if gain > _NEGLIGIBLE:
                for row in range(offsets[variant], offsets[variant + 1]):
                    lean[fragment[row]] -= 2 * sign[variant] * pull[row]
                sign[variant] = -sign[variant]
                improved = True
