"""Light curves from the surveys' archives, and published solutions of planetary events."""

from mulens_astropy.archives._fetch import fetch
from mulens_astropy.archives._solutions import fetch_solutions, solution_model

__all__ = ["fetch", "fetch_solutions", "solution_model"]
