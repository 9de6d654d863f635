"""Plans, their evaluation block by block, the message log and recovery."""
