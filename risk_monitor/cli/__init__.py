"""The `risk-monitor` commands: arguments in; text, files and an exit status out.

Start reading at `main.py`. Each command is the module of its name.
"""
