"""A recording in; a listing of what it holds, and settings that suit it, out.

Start at `findings.inspect`. `advice` finds the settings by trial runs of the monitor, and
`overview` measures each vehicle's rate, top speed and range of travel. `intents` finds the
topics of commands and plans.
"""
