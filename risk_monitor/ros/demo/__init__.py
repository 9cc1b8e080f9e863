"""`risk-monitor demo`: a scenario in, a terminal view of what the real nodes publish out.

Start at running.py. listener.py puts the topics on the board.py, and screen.py draws that.
"""
