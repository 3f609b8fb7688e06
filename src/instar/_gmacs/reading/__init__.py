"""Reads the input and parameter files of GMACS into records that are the same for every layout."""

from instar._gmacs.reading.estimates import read_gmacs_parameters
from instar._gmacs.reading.folder import is_gmacs_folder
from instar._gmacs.reading.layouts import read_gmacs
from instar._gmacs.reading.records import GmacsEstimates, GmacsFiles

__all__ = ["GmacsEstimates", "GmacsFiles", "is_gmacs_folder", "read_gmacs", "read_gmacs_parameters"]
