"""The search for the optimum, which runs beside a policy's rounds and in other processes."""
