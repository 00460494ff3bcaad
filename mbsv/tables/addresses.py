"""Where in a BAM file the records lie that a scan has seen."""

import numpy as np

from mbsv.tables.columns import Integers, Table, column


class Addresses(Table):
    """A row for the records that start in one block of the file.

    An index leads only to the first long read that reaches a place, and most reads after that one
    end before it. These rows tell which blocks a second look can leave packed.
    """

    experiment: Integers = column(np.int16)
    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    """The interval of the contig that the records cover."""
    offsets: Integers = column(np.int64, width=2)
    """The virtual offsets between which they lie."""
