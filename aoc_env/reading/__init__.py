"""One way from a file to a table, for task logs and records alike.

`formats.read_table` returns a `table.Table` of the cells as they were saved. On the way,
`containers` unpacks the file and `text` decodes it. `header` finds the separator and the header,
and `separated`, `json_text`, `ping` or `frames` supplies the cells.

`records` turns such a table into chances for each slot, below the line that `record_header` picks.
`packets` makes a link trace from a log of received packets: `packet_rows` finds them, with `lists`
for nested ones, `counters` gives each its slot, and `slot_checks` compares those with the log.
The folder `logs` turns a table into checked times.
`cells` and `units` serve both. Nothing here measures, and importing this folder loads no Polars.
"""
