"""Run the operator's searches and replay's comparison runs in worker processes."""
