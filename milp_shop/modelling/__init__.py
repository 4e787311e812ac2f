"""The toolkit around a formulation. The mathematics is in `formulations/`.

A formulation as a method of `solve`:

    assembly        variables and rows as one Pyomo model; schedules in and out of it
    session         that model on a solver, posting to the board
    precision       what a floating-point solver's bound is worth
    exact           the whole model in one solve
    drivers         the model in parts, which `windows` chooses

A formulation in the user's hands, each resting on those above it:

    user_model/     what they see and what they have changed, read into an `Extension`
    horizon/        how long a horizon their rows need
    solving/        solving and relaxing the changed model, whole or in parts
    searching/      their rows read for the search, which runs beside the solver
    extended        one solve of all that, in ever wider horizons
    export          LP and MPS files
    built           `build_model`, the way in
    relaxations     `compare_relaxations`
"""
