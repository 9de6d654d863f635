"""What a job shows of itself: progress, summary, event log and report."""
