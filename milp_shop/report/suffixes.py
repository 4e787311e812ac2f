"""The file types that results and charts are saved as."""

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
RESULT_SUFFIXES = (".json", ".csv", ".xlsx", ".html", *PICTURE_SUFFIXES)
ANSWER_SUFFIXES = (".html", ".xlsx", ".json")
SUFFIXES_WITHOUT_SCHEDULE = (".json", ".xlsx", ".html")
"""These can also say why there is none."""
