"""Starts a job's ranks and sees the job through. It loads neither NumPy nor MPI."""
