"""The running operator: it watches, and runs the rounds of each policy. `round.py` shows the steps of one."""
