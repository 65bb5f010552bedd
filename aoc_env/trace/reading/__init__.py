"""Reading a task log: from a file or a data frame to checked columns of times.

A column's *role* is what it holds: "arrival", "start", "finish" or "source". There are three steps.

1. `formats` recognises the format, and returns a `table.Table` of the cells as they were saved.
   `text` finds a text file's encoding and header, `separated` reads CSV and TSV, and `columns`
   decides which column has which role.
2. `clock` brings the columns of times onto one clock. `numbers` reads plain and epoch times, and
   `dates` reads date-times, with `date_text` for those that are written as text.
3. `rows` finds each row's source, and refuses or skips the bad rows.

`cells` has the operations on a column that all three steps use. Nothing here measures.
"""
