"""The CP-SAT model of a real plant, or of a part of its schedule.

`scope` says what may change. `model` puts together the `variables`, the constraints in `work`, `machines`, `routes`,
`crews` and `shifts`, and the objective in `costs`; `hours` states calendars for them. `machines` leaves ovens and
second visits to `turns` and `ovens`, and `routes` leaves `overlap` to its own file.
The large neighbourhood search of heuristics/lns/ solves it for one part of a schedule after another.
"""
