"""Searches of many events, and the files and the report of a search."""

from mulens_astropy.survey._events import Entry as Entry
from mulens_astropy.survey._events import EventFiles as EventFiles
from mulens_astropy.survey._events import read_file as read_file
from mulens_astropy.survey._folder import check_free as check_free
from mulens_astropy.survey._folder import write_folder
from mulens_astropy.survey._folder import write_results as write_results
from mulens_astropy.survey._names import printable as printable
from mulens_astropy.survey._positions import read_catalogue as read_catalogue
from mulens_astropy.survey._project import write_submission
from mulens_astropy.survey._records import FINISHED as FINISHED
from mulens_astropy.survey._records import Record as Record
from mulens_astropy.survey._run import run_events as run_events
from mulens_astropy.survey._run import search_events
from mulens_astropy.survey._selection import is_coordinates as is_coordinates
from mulens_astropy.survey._selection import left_out_by_name as left_out_by_name
from mulens_astropy.survey._worker import Work as Work

__all__ = ["search_events", "write_folder", "write_submission"]
