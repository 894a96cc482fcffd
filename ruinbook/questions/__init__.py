"""The public questions: each checks its input, picks a solver and shapes the result."""
