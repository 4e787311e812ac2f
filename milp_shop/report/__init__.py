"""Results for people: summaries, charts, spreadsheets and the HTML report."""
