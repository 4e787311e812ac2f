"""A planner's questions about a plan."""
