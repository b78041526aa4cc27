"""The tables of symbolic results: derive beside its peers, and beside the bare trials."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import families, solvers, trials
from benchmarks.measure import Measurement, measure

_GROWN = {
    "priority-2": families.priority(2),
    "pools-2": families.pools(2),
    "pools-4": families.pools(4),
    "birth-death-6": families.birth_death(6),
    "birth-death-9": families.birth_death(9),
    "k-out-of-20": families.half_out_of(20),
    "k-out-of-150": families.half_out_of(150),
}
_LARGEST_LEAD = {"A": 100, "MTTF": 100, "A(s)": 50}  # A peer is stopped once it is so many times slower.
_SHORTEST_TIME_OUT = 3

HEADER = "model", "derive", "peer", "times faster", "bare trial", "times slower", "answers"


def model_files(folder: Path) -> list[Path]:
    shutil.copytree(Path(__file__).parent / "models", folder)
    for name, text in _GROWN.items():
        (folder / f"{name}.toml").write_text(text)
    return sorted(folder.iterdir(), key=lambda path: (path.stem.rstrip("-0123456789"), len(path.stem), path))


def rows(paths: list[Path], quantity: str, time_out: float, with_peers: bool) -> Iterator[list[str]]:
    lead = _LARGEST_LEAD[quantity]
    for path in paths:
        ours = measure(partial(solvers.by_derive, path, quantity), 60)
        trial, peer = _best_trial(path, quantity, 2 * ours.seconds + 3), None
        if with_peers and (quantity == "A(s)" or solvers.HAS_STORM):
            enough = min(time_out, max(_SHORTEST_TIME_OUT, round(1.1 * lead * ours.seconds + 0.5)))
            solver = solvers.by_sympy if quantity == "A(s)" else solvers.by_storm
            peer = measure(partial(solver, path, quantity), enough)
        answers = [other.answer == ours.answer for other in (peer, trial) if other and other.finished]
        slower = ours.seconds / trial.seconds
        yield [
            path.stem,
            str(ours),
            *(_beside_peer(ours, peer) if peer else ["not run", ""]),
            str(trial),
            f"{'' if trial.finished else 'under '}{slower:.1f}",
            "none to compare" if not answers else f"{len(answers) + 1} equal" if all(answers) else "DIFFER",
        ]


def _best_trial(path: Path, quantity: str, time_out: float) -> Measurement:
    first = measure(partial(solvers.by_trial, path, quantity, trials.by_minors), time_out)
    second = measure(partial(solvers.by_trial, path, quantity, trials.by_elimination), first.seconds + 0.01)
    return second if second.finished and second.seconds < first.seconds else first


def _beside_peer(ours: Measurement, peer: Measurement) -> list[str]:
    faster = peer.seconds / ours.seconds
    return [str(peer), f"{'' if peer.finished else 'over '}{faster:.{1 if faster < 10 else 0}f}"]
