"""Tables of times and positions, as delimited text or workbooks.

`read.read_table` takes a file through these steps:

1. `text_lines` (with `workbook`) turns the file into lines of text.
2. `layout` finds the delimiter and the first row.
3. `header` finds the names, and `title_lines` what the titles state. `column_roles` (with `column_names`, `objects` and
   `headerless`) gives each column its *role*, such as `x`, `lat` or `tow`.
4. `cells` (with `number_text`) collects the text of the columns that have a role.
5. `positions` reads the positions, the velocities, their frame (`frame_choice`) and which rows are fixes
   (`fix_codes`, `field_widths`).
6. `time_columns` reads and compares the times, by `time_forms`, `time_fields`, `timestamps` and `date_parts`.
7. `tracks.plausibility.unit_limits` refuses a place, a speed or a velocity that cannot be.

Where a table is refused or in doubt, `adviser` looks for another reading. `position_proposals` and `time_proposals`
make candidates, `advice` grades them and has the best read (`trial_rows`), and `advice_wording` says what fits.

What a table leaves unsaid is never guessed: `missing_hints` names the options to add. `write` is the CSV writer, and
`sidecar` the JSON file that goes beside a track.
"""
