"""Reports: each is one self-contained HTML page, with its tables as CSV and its figures as SVG beside it.

A folder for each topic holds its figures, which are functions that return a Matplotlib figure, and its sections, which
yield `blocks`: text, tables and pictures, in no particular format. To add a figure, write its function and yield a
`Picture` of it from a section. `run_page` puts a run's sections in order, `html_page` renders any page, and `files`
writes it.

The topics share `content` (a run, as a report sees it), `style` and `drawing` (the look and the steps of figures),
`histories` and `units`. They share `wording` and `main_tables` with the terminal, so those two import nothing slow.
"""
