"""What every method needs for one run: its request, its first schedule and its checked result."""
