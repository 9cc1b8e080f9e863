"""Two folders of results in; "better", "worse" or "cannot tell" out. See docs/guides/gate.md.

`runs` reduces each run to its `measures`, `intervals` has the statistics, `verdict` draws the
conclusion, and `page` shows it. Start at verdict.py.
"""
