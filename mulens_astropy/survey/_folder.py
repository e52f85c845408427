"""The folder of one search's results."""

import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from astropy.table import Table

from mulens_astropy._text import replace_file
from mulens_astropy.exceptions import InputError
from mulens_astropy.search import (
    POSTERIOR_FILE,
    RESULT_FILE,
    SampledPosterior,
    SearchResult,
    posterior_bytes,
    result_bytes,
)
from mulens_astropy.survey._estimates import Result, search_of
from mulens_astropy.survey._report import report_page
from mulens_astropy.survey._submission import submission_rows, submission_text

TABLE, REPORT, SUBMISSION = "solutions.ecsv", "report.html", "microlens_submit.csv"
FILES = (TABLE, RESULT_FILE, POSTERIOR_FILE, SUBMISSION, REPORT)


def write_folder(
    found: SearchResult | SampledPosterior,
    folder: str | os.PathLike[str],
    *,
    name: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a search's table, its events in ASDF, and a self-contained HTML report.

    The files are ``solutions.ecsv``, ``result.asdf``, ``report.html`` and ``microlens_submit.csv``,
    which :doc:`/surveys` describes. `~mulens_astropy.search.SearchResult.read` takes the folder.

    Parameters
    ----------
    found : `~mulens_astropy.search.SearchResult` or `~mulens_astropy.search.SampledPosterior`
        What `~mulens_astropy.search.find_solutions` returned, or its samples. Those add the file
        ``posterior.asdf``, and give the report its probabilities and intervals.
    folder : path
        Where to write. It is made if need be.
    name : str, optional
        The event's name, for the report and the CSV file. The default is that of the folder.
    overwrite : bool, optional
        Whether to replace files of those names, and remove an earlier result's samples. Any other
        file is left alone.

    Examples
    --------
    >>> import os, tempfile
    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    >>> data = mu.simulate(lens, np.linspace(2459950, 2460050, 100), mag_err=0.02, seed=1)
    >>> found = mu.search.find_solutions(data, kinds=["1L1S"], effects=[], progress=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mu.survey.write_folder(found, folder, name="simulated")
    ...     sorted(os.listdir(folder))
    ['microlens_submit.csv', 'report.html', 'result.asdf', 'solutions.ecsv']
    """
    if not isinstance(found, Result):
        raise InputError(
            f"found must be the result of find_solutions, or its samples, not {found!r:.80}."
        )
    path = Path(folder).expanduser()
    check_free(path, overwrite)
    name = path.resolve().name if name is None else str(name)
    # The results are safe on disk before the report, which takes longest, is drawn.
    write_results(found, path, name)
    write_files(path, {REPORT: report_page(found, name).encode()})


def write_results(result: Result, folder: Path, name: str) -> None:
    """Write each file but the report."""
    replace_files(folder, result_files(result, name))


def replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write some of a result's files, and remove the rest, which would describe an earlier one."""
    write_files(folder, files)
    for name in set(FILES) - files.keys():
        (folder / name).unlink(missing_ok=True)


def read_result(path: Path) -> Result:
    """The samples in a folder, or else its search."""
    return (SampledPosterior if (path / POSTERIOR_FILE).is_file() else SearchResult).read(path)


def check_free(folder: Path, overwrite: bool, names: Sequence[str] = FILES) -> None:
    """Raise if writing some files would replace any, or if a file is in the folder's way."""
    nearest = next(one for one in (folder, *folder.parents) if os.path.lexists(one))
    if not nearest.is_dir():
        raise InputError(f"'{nearest}' is not a folder. Choose another name.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"The folder '{nearest}' is not writable. Choose another.")
    taken = [name for name in names if os.path.lexists(folder / name)]
    if taken and not overwrite:
        raise InputError(
            f"'{folder / taken[0]}' exists. Choose another folder, or ask to overwrite it "
            "(overwrite=True, or --overwrite)."
        )


def result_files(result: Result, name: str) -> dict[str, bytes]:
    """The content of each file but the report."""
    found = search_of(result)
    files = {RESULT_FILE: result_bytes(found), TABLE: ecsv_bytes(found.table)}
    if isinstance(result, SampledPosterior):
        files[POSTERIOR_FILE] = posterior_bytes(result)
    return files | {SUBMISSION: submission_text(submission_rows(result, name)).encode()}


def ecsv_bytes(table: Table) -> bytes:
    """A table as the content of an ECSV file."""
    text = io.StringIO()
    table.write(text, format="ascii.ecsv")
    return text.getvalue().encode()


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write each file whole or not at all. A link is replaced, since it may lead elsewhere."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if (folder / name).is_symlink():
            (folder / name).unlink()
        replace_file(folder / name, content)
