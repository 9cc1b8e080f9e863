"""`risk-monitor demo`: a scenario in, a terminal view of what the real nodes publish out.

Start at running.py. listener.py subscribes, board.py keeps the state, and screen.py draws it.
"""
