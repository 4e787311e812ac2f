"""The problem: instances, objectives, schedules, their timing and their checker."""
