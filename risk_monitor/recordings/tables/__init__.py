"""CSV files, workbooks and folders of them in; Samples in order of time out.

Start at `recording.Tables`, which finds the tables of a path, and at `table.Table`, which reads
one of them in these steps:

    sheets          bytes -> rows of cells
    header, names   a row of titles -> a `layout.Layout`; `exports` for titles that are ROS fields
    formats, cells  the first rows -> each column's unit and decimal mark
    rows, order     rows -> samples, sorted if need be
    unit_checks     refuses units that the data contradict
    platoon_order   who follows whom, where there are no positions
"""
