"""Reading files as people save them. What a file does not settle is a fault, never a guess.

bytes -> text (`decoding`) -> a sheet of cells (`delimited`, `excel`, `sources`)
      -> headings and body (`header`) -> a tidy table (`shaping`, with `keys` and `numbers`)
"""

from bayesfish.inputs.reading.decoding import read_text
from bayesfish.inputs.reading.tidying import read_table
from bayesfish.inputs.reading.whole_table import parse_numbers, read_cells

__all__ = ["parse_numbers", "read_cells", "read_table", "read_text"]
