"""GMACS as a file format: `reading` parses its files, and `translation` turns them into a native stock."""

#: Of the input files. A path with one of these endings stands for the run in its folder.
ENDINGS = (".dat", ".ctl", ".prj")
#: The folder in which an imported stock keeps a copy of the input files.
COPY_FOLDER = "gmacs"
INDEX_FILE = "gmacs.dat"
PIN_FILE = "gmacs.pin"
#: The files in which GMACS states its objective.
RESULT_FILES = ("gmacs.par", "Gmacsall.out")
