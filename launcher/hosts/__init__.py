"""The hosts of a job, and the process that looks after each."""
