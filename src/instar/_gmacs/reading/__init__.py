"""Reads the input and parameter files of GMACS into records that are the same for every layout.

Each topic has one module, with its records and its readers. `control` gives the order of the topics in the .ctl file.

In the records, T is the last fishery year. Ranges of years include both ends. Seasons and size classes are counted
from 1, as in the files. Fleets, sexes and groups are referred to by their position, from 0. Sizes, weights and numbers
are in the run's own units. Arrays are read-only.
"""

from instar._gmacs.reading.estimates import read_gmacs_parameters
from instar._gmacs.reading.files import GmacsFiles, read_gmacs
from instar._gmacs.reading.folder import is_gmacs_folder

__all__ = ["GmacsFiles", "is_gmacs_folder", "read_gmacs", "read_gmacs_parameters"]
