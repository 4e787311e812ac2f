"""Answers to a planner's questions, each as a short text, a page with a picture, a workbook and JSON."""
