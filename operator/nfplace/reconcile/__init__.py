"""One round of one policy as a pure function, `reconciler.reconcile`, and the rules that it follows.

The operator, `nfplace replay` and the tests' state machine all call it. Nothing here does I/O or reads a clock.
"""
