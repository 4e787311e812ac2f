"""Colours shared by the Gantt chart and the HTML report. Jobs are light, for black labels; red means late."""

JOB_COLOURS = (
    "#9ecae9",
    "#ffcf8a",
    "#a8dba0",
    "#d3b8e6",
    "#f7ec8b",
    "#8fd9d0",
    "#e2c2a4",
    "#b4bdf5",
    "#d2e58b",
    "#f5c3df",
    "#c4d6dc",
)
SETUP = "#55606b"
BLOCKED = "#8a6d1d"
LATE = "#d62728"
