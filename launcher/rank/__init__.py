"""What runs on a rank before and after the job's own code."""
