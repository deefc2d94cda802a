"""Speed and quality of the pooling solver, on public data and beside general solvers."""
