"""From files to rows and columns, for photometry, astrometry and ephemerides alike (internal)."""

from mulens_astropy._text._cells import is_missing as is_missing
from mulens_astropy._text._cells import join_offsets as join_offsets
from mulens_astropy._text._cells import to_julian_date as to_julian_date
from mulens_astropy._text._files import MAX_BYTES as MAX_BYTES
from mulens_astropy._text._files import MAX_DATASETS as MAX_DATASETS
from mulens_astropy._text._files import InputFile as InputFile
from mulens_astropy._text._files import check_bytes as check_bytes
from mulens_astropy._text._files import check_rows as check_rows
from mulens_astropy._text._files import decode as decode
from mulens_astropy._text._files import load as load
from mulens_astropy._text._files import replace_file as replace_file
from mulens_astropy._text._files import replace_text as replace_text
from mulens_astropy._text._files import simplify as simplify
from mulens_astropy._text._files import unpack as unpack
from mulens_astropy._text._headed import parse_headed as parse_headed
from mulens_astropy._text._header import Vocabulary as Vocabulary
from mulens_astropy._text._header import find_keywords as find_keywords
from mulens_astropy._text._header import is_comment as is_comment
from mulens_astropy._text._plain import parse_plain as parse_plain
from mulens_astropy._text._tables import SAMPLE_ROWS as SAMPLE_ROWS
from mulens_astropy._text._tables import Heading as Heading
from mulens_astropy._text._tables import MemoryTable as MemoryTable
from mulens_astropy._text._tables import RawTable as RawTable
from mulens_astropy._text._tables import TextTable as TextTable

__all__: list[str] = []
