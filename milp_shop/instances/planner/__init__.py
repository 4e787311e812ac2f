"""The planner's workbook: orders, routings, machines and shifts on sheets of their own, joined by name."""
