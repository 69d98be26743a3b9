"""Tables as people and other tools save them. Every command reads them here, by one set of rules.

Reading
    `read_table(path, expected, sheet=, columns=, objectives=)` gives a `Table`. `expected` are the names that the
    caller looks for, and they find the header. `columns` maps a name to the title of its column. `objectives` are the
    names for results that a tool only numbers, such as Optuna's `value`. `as_table` also takes a DataFrame or
    mappings. `read_pieces(..., rows=N)` yields tables of N rows, and holds only one piece of a text file in memory.

What is left out
    Title lines, comments, a row of units and summary rows are not in `Table.rows`. `Table.notes` has a sentence about
    each thing that the user could miss, and the caller shows them with `Table.report()`.
    `outcomes(table)` says which rows are failed or unfinished, and `successful(table)` leaves those out, with a note.
    `Table.bookkeeping()` are the columns that `Table.tool` writes for its own use.

Cells
    `Numbers(table, columns)` settles the decimal mark, and parses a cell or, quickly, a whole column.
    `read_column` finds out whether a column holds numbers, percentages or choices. `DesignReader` reads the values
    of known variables. Mistakes gather as complaints, which `refuse` raises together.

Vectors
    `read_numbers` reads whole columns of numbers. A cell may hold a list, as JSON text: `listed` reads it,
    and `spread_arrays` turns such a column of an array variable into a column for each element.
"""

from surropt.tables.cells import Numbers, has_no_value, label
from surropt.tables.columns import Column, DesignReader, read_column, read_numbers, refuse
from surropt.tables.lists import listed, spread_arrays
from surropt.tables.reading import as_table, read_pieces, read_table
from surropt.tables.status import outcomes, status_column, successful
from surropt.tables.table import Line, Table
from surropt.tables.titles import fold

__all__ = [
    "Column",
    "DesignReader",
    "Line",
    "Numbers",
    "Table",
    "as_table",
    "fold",
    "has_no_value",
    "label",
    "listed",
    "outcomes",
    "read_column",
    "read_numbers",
    "read_pieces",
    "read_table",
    "refuse",
    "spread_arrays",
    "status_column",
    "successful",
]
