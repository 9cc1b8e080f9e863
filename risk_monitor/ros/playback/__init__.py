"""`risk-monitor play`: a recording in, live vehicle topics and /clock out.

Start reading at `playlist.py`, which assigns the topics; `player.py` publishes them.
"""
