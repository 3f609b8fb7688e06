"""The phrases by which the judge recognizes a note or a message that an earlier layer wrote.

A saved run keeps its notes as text, so a changed phrase would drop a concern from the runs saved before the change.
"""

ANOTHER_ANSWER = "Optima that fit almost as well give another answer"
EMPTY_SPLICE = "so its crab are fitted as observed zeros"
MISNAMED_TABLE = "is not used, though its name suggests"
NO_PERIOD = "no {curve} period of"
NOT_FITTED = "is not used in the fit, since"
OFF_SCALE = "is off the scale of the population"
PIN_NOT_USED = "does not suit these input files and is not used, since"
PRJ_REFUSED = "its projection is refused, which leaves the fit and the advice as they are. The cause:"
SEVERAL_OPTIMA = "The objective has several optima"
TRANSPOSED = "so the table looks transposed"
