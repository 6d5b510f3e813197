"""What has moved, and what is new, from frame to frame."""
