"""Find an event's solutions: the whole search, anomalies, twins, planets and grids of chi2."""

from mulens_astropy.search._anomalies import find_anomalies
from mulens_astropy.search._caustic_sizes import estimate_caustics
from mulens_astropy.search._efficiency import detection_efficiency
from mulens_astropy.search._find import find_solutions
from mulens_astropy.search._grid import grid, model_at
from mulens_astropy.search._identity import code_digest as code_digest
from mulens_astropy.search._identity import digest as digest
from mulens_astropy.search._listing import SampledSolution as SampledSolution
from mulens_astropy.search._listing import own_columns as own_columns
from mulens_astropy.search._listing import sampled_solutions as sampled_solutions
from mulens_astropy.search._listing import titles as titles
from mulens_astropy.search._listing import typeset as typeset
from mulens_astropy.search._minima import local_minima
from mulens_astropy.search._planets import planet_candidates
from mulens_astropy.search._pools import AnyExecutor as AnyExecutor
from mulens_astropy.search._pools import Pool as Pool
from mulens_astropy.search._reasons import handicaps as handicaps
from mulens_astropy.search._result import SearchResult
from mulens_astropy.search._sampled import SampledPosterior
from mulens_astropy.search._solution import Solution
from mulens_astropy.search._stored import POSTERIOR_FILE as POSTERIOR_FILE
from mulens_astropy.search._stored import RESULT_FILE as RESULT_FILE
from mulens_astropy.search._stored import posterior_bytes as posterior_bytes
from mulens_astropy.search._stored import result_bytes as result_bytes
from mulens_astropy.search._tasks import Checkpoint as Checkpoint
from mulens_astropy.search._tasks import Progress as Progress
from mulens_astropy.search._tasks import check_progress as check_progress
from mulens_astropy.search._tasks import run_tasks as run_tasks
from mulens_astropy.search._twins import twins

__all__ = [
    "SampledPosterior",
    "SearchResult",
    "Solution",
    "detection_efficiency",
    "estimate_caustics",
    "find_anomalies",
    "find_solutions",
    "grid",
    "local_minima",
    "model_at",
    "planet_candidates",
    "twins",
]
