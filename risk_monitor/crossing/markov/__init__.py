"""Sparse Markov decision processes in general: a process in, its safest policy out.

Start at processes.py. policy.py solves a process, and induced.py gives how its runs end.
"""
