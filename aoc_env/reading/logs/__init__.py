"""From the table of a task log to checked columns of times.

A column's *role* is what it holds: "arrival", "start", "finish", "duration", "source" or "status".
`log.read_log` takes the user's `options` through four steps.

1. `columns` decides which column has which role, from the usual `names` and a `preview` of the
   first rows. `task_table` loads these columns.
2. `tasks` drops the rows that are no tasks, and finds the lost ones with the help of `status`.
3. `clock` brings the columns of times onto one clock. `numbers` reads plain and epoch times,
   `dates` and `date_text` read date-times, and `durations` supplies a missing arrival or finish.
4. `rows` finds each row's source, and refuses or skips the bad rows.

`arrivals` cuts the result into slots, for `Replay.from_log`.
"""
