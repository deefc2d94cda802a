"""Run a policy, and what it is compared with, over a recorded trace on a simulated clock."""
