"""Maximum flows and cut trees, and the flow kernel that the cut algorithms share."""
