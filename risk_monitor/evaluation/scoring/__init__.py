"""Batches of ticks in; alert episodes, totals, the back-test and the verdict out."""
