"""Batches of ticks in; alert episodes, a back-test and a verdict out. Start at verdict.py."""
