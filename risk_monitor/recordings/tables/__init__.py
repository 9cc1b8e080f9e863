"""CSV files, workbooks and folders of them in; Samples in order of time out.

Start at `recording.Tables`, which finds the tables of a path, and at `table.Table`, which reads
one of them in these steps:

    bagpy           leaves out the files of a whole bag's other topics
    sheets          bytes -> rows of cells
    header, names   a row of titles -> a `layout.Layout`; `exports` for titles that are ROS fields
    formats, cells  the first rows -> each column's unit and decimal mark
    rows, order     rows -> samples, sorted if need be
    unit_checks     refuses units that the data contradict
    optional        finds columns of width, yaw and yaw rate that no setting names
    headings        confirms the unit and sense of those angles by the motion
    platoon_order   who follows whom, where there are no positions

An ambiguous table is refused, with the setting that settles it. That covers two columns for one
thing, `1,234`, `01/02/2024`, unknown units, time steps of 10 or more, possible radians, speeds and
positions a steady factor over 1.3 apart, gaps or a contact that no order explains, and two
recordings in a workbook.

Text is UTF-8, UTF-16, UTF-32 or cp1252, plain or under gzip, bzip2, xz or zstd. A unit may stand
in the row below its title. Times are numbers, dates or times of day, in UTC unless they say
otherwise. A few unreadable cells are dropped, more make the table partial, and a column of them is
refused. A cut inside the last cell goes unnoticed. If time restarts, so does the monitor, but the
table must then be sorted.
"""
