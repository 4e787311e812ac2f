"""The problem as data: instances, their rules, objectives, schedules, and the checker."""
