"""Finding an MPI and starting ranks with it."""
