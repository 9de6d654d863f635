"""The launcher's link to the ranks, outside MPI."""
