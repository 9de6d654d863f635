"""Batch jobs under SLURM."""
